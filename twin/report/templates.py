"""HTML pages from Jinja templates. Every value is escaped unless it is marked as markup."""

import base64
from functools import cache
from typing import TYPE_CHECKING

from jinja2 import Environment, PackageLoader, StrictUndefined

from twin.core.version import __version__
from twin.core.wording import counted
from twin.report import wording

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("twin.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filters = (wording.number, wording.percent, wording.duration, wording.instant, counted)
    environment.filters |= {function.__name__: function for function in filters}
    environment.globals["version"] = __version__
    return environment


def render(template: str, **values: object) -> str:
    """Fills a template, named by its path below twin/report. Pages extend assets/base.html."""
    return _environment().get_template(template).render(values)


def image_source(figure: "Figure", dpi: int = 130) -> str:
    """A figure as the ``src`` of an image that needs no other file."""
    from twin.report.canvas import figure_bytes

    return png_source(figure_bytes(figure, dpi=dpi))


def png_source(png: bytes) -> str:
    """The same for a PNG file's bytes."""
    return "data:image/png;base64," + base64.b64encode(png).decode()
