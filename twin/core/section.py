"""The base of every group of scenario keys."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """Validated and frozen. The docstring under a field is its entry in the manual."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        defer_build=True,
        serialize_by_alias=True,
    )

    def require_one(self, *keys: str, or_none: bool = False) -> None:
        """For validators: exactly one of the keys must be given."""
        given = [f"`{key}`" for key in keys if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} exclude each other; keep one")
        if not given and not or_none:
            raise ValueError(f"add one of {', '.join(f'`{key}`' for key in keys)}")
