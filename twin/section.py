"""The base of every group of scenario keys."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """Validated and frozen. The docstring under a field is its entry in the manual."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )
