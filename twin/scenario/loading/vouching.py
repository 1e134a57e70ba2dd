"""Telling the plug-ins that the caller names from those that only a file names."""

from functools import cache
from typing import Any

from twin.core.plugins import as_plugin, is_code, is_plugin
from twin.core.section import Section
from twin.scenario.schema.scenario import Scenario
from twin.scenario.schema.shapes import shapes_of

# A loaded scenario keeps a file's unused defaults as they were written, and options are data.
_NOT_CODE = {"injection_defaults", "options"}


def vouched(tree: Any, key: str = "") -> Any:
    """A tree that came from the caller, with a `Plugin` put in place of each one that it names.

    The loader trusts exactly these. ``key`` is the dotted key that the tree stands under.
    """
    steps = key.strip().split(".")
    if _NOT_CODE.intersection(steps[-2:]):
        return tree
    if isinstance(tree, dict):
        for name, item in tree.items():
            tree[name] = vouched(item, key if name == "one_of" else name)
    elif isinstance(tree, list):
        if steps[-1] in _plugin_keys(Scenario) or any(isinstance(item, dict) for item in tree):
            tree[:] = [vouched(item, key) for item in tree]
    elif steps[-1] in _plugin_keys(Scenario) and (is_plugin(tree) or is_code(tree)):
        return as_plugin(tree)
    return tree


@cache
def _plugin_keys(section: type[Section]) -> frozenset[str]:
    keys = set()
    for key, shape in shapes_of(section).items():
        if shape.plugin is not None:
            keys.add(key)
        elif inner := (shape.each or shape).section:
            keys |= _plugin_keys(inner)
    return frozenset(keys)
