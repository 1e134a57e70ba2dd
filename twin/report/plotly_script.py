"""Plotly's script, from its Python package, made quicker to start."""

import re

from plotly.offline import get_plotlyjs

# Where the bundle loads its forty-odd kinds of trace, as in `a.register([b(),c(),...])`.
_REGISTER_ALL = re.compile(r"([\w$]+)\.register\(\[((?:[\w$]+\(\),){30,}[\w$]+\(\))\]\)")


def plotly_script() -> str:
    """Loads traces only up to the heat map, the last that the page needs.

    Setting up the 3-D and geographic ones would be most of the time that the page takes to open.
    A bundle of another form is left as it is, and works all the same.
    """
    script: str = get_plotlyjs()
    start = max(script.rfind(".register([") - 20, 0)
    if (found := _REGISTER_ALL.search(script, start)) is None:
        return script
    core, loaders = found[1], found[2].replace("()", "")
    lazily = f'[{loaders}].some(load=>({core}.register([load()]),load().name==="heatmap"))'
    return script[: found.start()] + lazily + script[found.end() :]
