"""A digital twin of wireless control loops served by an airborne hub.

    result = twin.run(twin.load("wildfire"))
    result.summary["availability"], result.loops

The public interface is the list in ``__init__.pyi``. Each name is imported on first use, so that
the command line starts quickly.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
