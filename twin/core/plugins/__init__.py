"""Plug-ins: a user's own code in place of a policy, a channel, a coder or a plant's dynamics.

To add a kind, give a field of any scenario section the type `PluginOr`, with the built-in names,
and put ``options`` beside it::

    coder: Annotated[str, PluginOr("ideal", "scalar")] = "ideal"
    dynamics: Annotated[str, PluginOr()] | None = None
    options: Options | None = None

Its value is then always text: a built-in name, or a `Plugin`. Where a run needs the code::

    if is_plugin(link.coder):
        coder = build(link.coder, "link.coder", bits, options=link.options, methods=["encode"])
        with guard("coder", link.coder, "In encode()"):
            coder.encode(error)

Check what it returns, and raise TwinError if that is nonsense. Nothing else is needed: the loader
refuses code that only a file names, a stored run asks for it to be named again, and studies key
and ship it. Three rules keep that true:

- Do not call `build` or `load` in a validator or in ``PlantSpec.build``: these also run on
  scenarios that nobody has vouched for, and both functions then refuse.
- Build once for each run, and keep nothing from run to run under a plug-in's name, least of all
  on disk: the code behind a name can be edited.
- What a plug-in remembers belongs in the checkpoint, if resumed runs are to be exact.
"""

from twin.core.plugins.building import build, load
from twin.core.plugins.faults import guard
from twin.core.plugins.keys import Options, PluginOr
from twin.core.plugins.names import Plugin, as_plugin, is_code, is_plugin, label_of, plugins_in
from twin.core.plugins.trust import trusting

__all__ = [
    "Options",
    "Plugin",
    "PluginOr",
    "as_plugin",
    "build",
    "guard",
    "is_code",
    "is_plugin",
    "label_of",
    "load",
    "plugins_in",
    "trusting",
]
