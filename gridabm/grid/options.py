"""Every way to load or alter a grid, declared once."""

import codecs
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import WithJsonSchema, field_validator, model_validator

from gridabm.settings import Settings, setting
from gridabm.validation import explaining

# These need the grid's flows, so `gridabm.cascade` applies them.
NEEDING_FLOWS = frozenset({"dispatch", "headroom", "secure_headroom"})
# These act on a grid that is already read.
ALTERING = NEEDING_FLOWS | {"uniform", "coupling", "absolute_coupling", "damping", "inertia", "limit"}
GROWING = ("buses", "initial_buses", "p", "q", "s", "u", "generator_share")


class GridOptions(Settings):
    """How to read, grow or alter a grid. An option that cannot apply to the source is an error."""

    uniform: bool = setting(
        False, "Keep only the topology and the sign of each bus's power, and use the paper's parameters."
    )
    coupling: float | None = setting(None, "Give every line this coupling.", "power", gt=0)
    absolute_coupling: bool = setting(False, "Replace negative couplings by their magnitudes.")
    damping: float | None = setting(None, "Give every bus this damping.", "power·time", ge=0)
    inertia: float | None = setting(None, "Give every bus this inertia.", "power·time²", gt=0)
    limit: float | None = setting(None, "Give every line this flow limit.", "power", gt=0)
    headroom: float | None = setting(
        None,
        "Give each circuit a limit of at least (1 + headroom) times its flow in the intact grid. "
        "For a real grid, prefer `secure_headroom`.",
        ge=0,
    )
    secure_headroom: float | None = setting(
        None,
        "Give each circuit a limit of at least (1 + secure_headroom) times its largest flow, in the intact "
        "grid or after the outage of any one circuit.",
        ge=0,
    )
    dispatch: Literal["given", "feasible"] = setting(
        "given",
        "`given` starts from the file's outputs, and `feasible` from the nearest ones that overload nothing. "
        "A headroom is applied afterwards.",
    )
    rating: Literal["normal", "emergency"] = setting(
        "normal", "Which of the file's ratings becomes the limit of a circuit."
    )

    generator_share: float = setting(
        0.5, "The share of buses drawn as generators, where the source has no powers.", gt=0, lt=1
    )
    seed: int | None = setting(
        None, "Fixes that draw, and a synthetic grid. Without it, the run's seed decides.", ge=0
    )

    buses: int = setting(102, "Synthetic: the final number of buses, N.", ge=2, le=200_000)
    initial_buses: int = setting(1, "Synthetic: the buses of the initial spanning tree, N0.", ge=1)
    p: float = setting(1 / 5, "Synthetic: the chance that a new bus gets a second line.", ge=0, le=1)
    q: float = setting(3 / 10, "Synthetic: the chance that a random bus then gets another line.", ge=0, le=1)
    s: float = setting(1 / 10, "Synthetic: the chance that a new bus splits a line.", ge=0, le=1)
    u: float = setting(1 / 3, "Synthetic: how much redundancy counts against a line's length.", ge=0, le=50)

    positions: Annotated[str | Path | None, WithJsonSchema({"type": ["string", "null"]})] = setting(
        None, "A table of bus ids with `lon` and `lat`, or `x` and `y`, for a grid that has no positions."
    )
    encoding: str | None = setting(None, "The text encoding, where the file does not mark it: cp1250, say.")
    decimal: Literal[".", ","] | None = setting(
        None, "The decimal mark, where numbers could be read two ways."
    )
    columns: dict[str, str] = setting(
        {}, "Your name for a column or attribute, under ours: `columns.demand=Peak`. Empty ignores ours."
    )

    snapshot: int = setting(0, "Physical: the time step to take from a time series, counted from 0.", ge=0)
    frequency: float | None = setting(
        None, "Physical: nominal frequency; else the file's, or 50.", "Hz", gt=0
    )
    inertia_constant: float = setting(5.0, "Physical: the inertia constant H of every machine.", "s", gt=0)
    damping_rate: float = setting(1.0, "Physical: damping divided by inertia, at every bus.", "1/s", ge=0)

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            if encoding is not None:
                "".encode(codecs.lookup(encoding).name)  # Refuses codecs that are not for text.
        except LookupError:
            raise ValueError(f"{encoding!r} is not a known text encoding. Try utf-8 or cp1252.") from None
        return encoding

    @model_validator(mode="after")
    def _grows(self) -> Self:
        if self.initial_buses > self.buses:
            raise ValueError(f"initial_buses ({self.initial_buses}) cannot exceed buses ({self.buses}).")
        return self

    def given(self) -> set[str]:
        """The names of the options that differ from their defaults."""
        fields = GridOptions.model_fields
        return {
            name
            for name in self.model_fields_set & fields.keys()
            if getattr(self, name) != fields[name].default
        }


def grid_options(values: Mapping[str, Any]) -> GridOptions:
    """Validate options, raising `InputError` with every problem."""
    with explaining(GridOptions, "grid"):
        return GridOptions.model_validate(values)
