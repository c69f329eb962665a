"""Settings declared once, with unit, default and meaning, for code, error messages and the manual alike."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field


class Settings(BaseModel):
    """A frozen group of settings that refuses unknown keys, NaN and infinity."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        coerce_numbers_to_str=True,
        validate_by_name=True,
        defer_build=True,
    )


def setting(default: Any, meaning: str, unit: str = "", **constraints: Any) -> Any:
    """Declare one field of a `Settings` class. A default of `...` makes it required."""
    return Field(
        default, description=meaning, json_schema_extra={"unit": unit} if unit else None, **constraints
    )
