"""The scenario's keys for governors, load shedding and the protection of generators."""

import re
from typing import Any

from pydantic import field_validator

from gridabm.settings import Settings, setting

SECONDARY_CONTROL_DELAY = 30.0  # Seconds.
PICK_UP_TIME = 0.1
SHORTEST_LAG = 1e-3


class GovernorSettings(Settings):
    """Governors on all running generators. Values from the grid's files come first. `true` gives the
    defaults."""

    droop: float = setting(
        0.05,
        "The share by which the frequency must fall to call for the full capacity. 0 means no response.",
        ge=0,
        le=1e15,
    )
    lag: float = setting(5.0, "How slowly the power follows.", "s", ge=SHORTEST_LAG, le=1e6)
    lead: float = setting(
        0.0, "The share lead / lag of the power comes at once, as in a steam turbine.", "s", ge=0, le=1e6
    )


class SheddingStage(Settings):
    """One stage of under-frequency load shedding. `frequency_shedding` is a list of them."""

    below: float = setting(
        ..., "The threshold, from the nominal frequency: -1 for 49 Hz in a 50 Hz grid.", "Hz", lt=0, ge=-25
    )
    share: float = setting(..., "The share of a bus's demand that this stage drops.", gt=0, le=1)
    delay: float = setting(
        PICK_UP_TIME, "How long the bus's frequency must stay below the threshold.", "s", ge=1e-3, le=1e6
    )

    @field_validator("below", mode="before")
    @classmethod
    def _is_a_deviation(cls, below: Any) -> Any:
        if isinstance(below, int | float | str) and re.match(r"\s*[1-9]", str(below)):
            raise ValueError(
                f"{below} is not below 0. Count from the nominal frequency: write -1 for 49 Hz of 50."
            )
        return below


class GeneratorTripSettings(Settings):
    """Generators trip when their frequency is too far from the nominal one. `true` gives the defaults."""

    below: float = setting(-2.5, "The lower threshold, from the nominal frequency.", "Hz", lt=0)
    above: float = setting(1.5, "The upper threshold, from the nominal frequency.", "Hz", gt=0)
    delay: float = setting(
        PICK_UP_TIME, "How long the frequency must stay beyond a threshold.", "s", ge=1e-3, le=1e6
    )
