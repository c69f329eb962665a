"""The bus agent."""

import math
from typing import TYPE_CHECKING

import mesa

from gridabm.cascade.switching import remove_bus
from gridabm.simulation.elements.attributes import Column, Parameter, Switch
from gridabm.simulation.elements.base import Element
from gridabm.simulation.losses import NO_GENERATION, REMOVED

if TYPE_CHECKING:
    from gridabm.simulation.model import GridModel
    from gridabm.simulation.network import Network


class Bus(Element, mesa.Agent):
    """A bus agent: a generator, a consumer, both, or a junction. It stays in the model when it goes out.

    `generation` and `demand` are nominal. `output` and `served` are what it generates and draws now.
    """

    kind = "bus"
    generation, demand, capacity = Parameter(), Parameter(), Parameter()
    damping, inertia = Parameter(), Parameter()
    output, served = Column[float](), Column[float]()
    operating, removed, protected = Column[bool](), Column[bool]("bus_removed"), Switch("bus_protected")

    def __init__(self, model: "GridModel", network: "Network", row: int) -> None:
        mesa.Agent.__init__(self, model)
        self.network, self.row, self.id, self.bus_rows = network, row, network.state.ids[row], (row,)

    def generate(self, output: float) -> None:
        """Generate this much, as the rebalancing orders."""
        state = self.network.state
        state.set_power(state.output, self.row, output)

    def draw(self, served: float) -> None:
        """Draw this much of the demand, as the rebalancing orders."""
        state = self.network.state
        state.set_power(state.served, self.row, served)

    def follow_order(self, output: float, served: float) -> None:
        """Generate and draw what the operator orders. Later rebalancing starts from these values."""
        state = self.network.state
        state.set_point[self.row], state.allowed[self.row] = output, served
        if output != self.output:
            self.generate(output)
        if served != self.served:
            self.draw(served)

    def rebalance(self, factor: float) -> None:
        """Generate `factor` times the nominal output, as far as the capacity allows."""
        self.generate(min(self.capacity, factor * self.generation))

    def shed(self, share_kept: float) -> None:
        """Draw only this share of the demand. A share of 1 takes all of it back."""
        self.draw(share_kept * self.demand)

    @property
    def power(self) -> float:
        """P, output less demand served. Setting it sets the nominal generation or demand."""
        return self.output - self.served

    @power.setter
    def power(self, power: float) -> None:
        own = self.demand if self.generation else 0.0  # A bus that has both keeps its demand.
        self.generation, self.demand = max(power + own, 0.0), max(-power, own)
        if self.operating:
            self.rebalance(1.0)
            self.shed(1.0)

    @property
    def cluster(self) -> str | None:
        """The id of the first bus of its cluster. It is None while the bus is out."""
        state = self.network.state
        return state.ids[state.labels()[self.row]] if self.operating else None

    @property
    def basin_stability(self) -> float:
        """The share of draws at this bus that return. It is NaN while the bus is out."""
        return self.network.measures.stability().item(self.row)

    @property
    def phase(self) -> float:
        """θ, or NaN while it is out. In static physics it is the linear estimate, from the first bus."""
        return self.network.dynamics.phase_of(self.row) if self.operating else math.nan

    @phase.setter
    def phase(self, phase: float) -> None:
        self.network.dynamics.set_motion("phase", self.row, phase)
        self.network.response.start()

    @property
    def frequency(self) -> float:
        """θ', or NaN while it is out. In static physics it is zero."""
        return self.network.dynamics.frequency.item(self.row) if self.operating else math.nan

    @frequency.setter
    def frequency(self, frequency: float) -> None:
        self.network.dynamics.set_motion("frequency", self.row, frequency)
        self.network.response.start()

    def altered(self, parameter: str, before: float) -> None:
        """Output and demand served move with their nominal values at once, ahead of any rebalancing."""
        state, row = self.network.state, self.row
        if parameter in ("demand", "generation"):  # What an operator has ordered keeps its share.
            ordered = state.allowed if parameter == "demand" else state.set_point
            ordered[row] = getattr(self, parameter) * (ordered[row] / before if before else 1.0)
        if self.operating and parameter == "demand":
            self.shed(self.served / before if before else 1.0)
        elif self.operating and parameter == "capacity" and not self.generation:  # It may run as a reserve.
            self.generate(min(self.output, self.capacity))
        elif self.operating and parameter in ("generation", "capacity"):
            nominal = before if parameter == "generation" else self.generation
            self.rebalance(self.output / nominal if nominal else 1.0)
        super().altered(parameter, before)

    def _take_out(self) -> float:
        remove_bus(self.network.state.arrays, self.row)
        self.network.log.falls.add("bus", (self.row,), "attack")
        return self.network.log.losses.book(self.row, REMOVED).item()

    def _put_back(self) -> bool:
        state = self.network.state
        if was_out := self.removed:
            state.bus_removed[self.row] = False
            self.network.log.losses.cause[self.row] = NO_GENERATION  # Until a line reaches it.
            state.touch(self.row)
            lines = state.links.line[state.links.start[self.row] : state.links.start[self.row + 1]]
            self.network.close(
                [row for line in lines.tolist() for row in state.circuits_of(line) if state.closed[row]]
            )
        return was_out
