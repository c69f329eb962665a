"""What happens between events. In static physics, which is here, nothing does. `swing` has the other kind."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from gridabm.cascade.state import GridState
from gridabm.compiled import Floats
from gridabm.errors import InputError

if TYPE_CHECKING:
    from gridabm.simulation.frequency.governors import Governors
    from gridabm.simulation.frequency.meter import FrequencyMeter
    from gridabm.simulation.frequency.protection import FrequencyProtection

Result = TypeVar("Result")


class Static:
    """The grid is always in its linear steady state. The rest of a run asks this, whatever its physics."""

    moves = False  # Whether phases and frequencies change between events.
    judges_synchrony = False  # Whether pole slips alone decide what falls apart, and not the linear verdict.
    governors: "Governors | None" = None
    protection: "FrequencyProtection | None" = None
    meter: "FrequencyMeter | None" = None

    def __init__(self, state: GridState) -> None:
        self.state, self.frequency = state, np.zeros(len(state.ids))

    def outputs(self) -> Floats:
        """What each bus generates, with what its governor adds."""
        return self.state.output

    def phases(self) -> Floats:
        """θ at each bus, or NaN where it is out."""
        return self.state.phases()

    def phase_of(self, bus: int) -> float:
        """θ at one operating bus."""
        state = self.state
        state.angles()
        return state.phase.item(bus) - state.phase.item(state.label[bus])

    def angles(self) -> Floats:
        """The angle across each line, or zero where it is not live."""
        return self.state.angles()

    def flows(self) -> Floats:
        """The power along each line, from its first bus to its second."""
        return self.state.flows()

    def circuit_flows(self) -> Floats:
        """The power along each circuit, in the direction of its line."""
        return self.state.circuit_flows()

    def order_and_speed(self) -> tuple[float, float]:
        """|r| and v over the operating buses."""
        return math.nan, math.nan

    def set_motion(self, name: str, bus: int, value: float) -> None:
        """Set a bus's "phase" or "frequency"."""
        raise InputError(f"A bus's {name} can be set only in swing physics. Use physics: swing.")

    def switch(self, action: Callable[[], Result]) -> Result:
        """Do something that closes lines."""
        return action()

    def black_start(self) -> None:
        """Start the clusters that have just come on, now that they are balanced."""
