"""The bus agent."""

import math
from collections.abc import Generator
from typing import TYPE_CHECKING, Any

import mesa
import numpy as np
import simpy

from gridabm.cascade.switching import remove_bus
from gridabm.errors import InputError
from gridabm.simulation.elements.attributes import LARGEST_PARAMETER, Column, Parameter, Switch
from gridabm.simulation.elements.base import Element
from gridabm.simulation.history import recorded
from gridabm.simulation.losses import NO_GENERATION, REMOVED

if TYPE_CHECKING:
    from gridabm.simulation.elements.line import Line
    from gridabm.simulation.model import GridModel


_OF_MESA = frozenset(("model", "unique_id", "pos"))
_FIXED = ("kind", "id", "row", "network")
ANSWERS = ("rebalance", "shed", "generate", "draw")  # The methods through which a bus gets its orders.


class _Output(Column[float]):
    def read(self, bus: "Bus") -> float:
        return bus.network.dynamics.outputs().item(bus.row)


class _OfGovernor(Parameter):
    """It is NaN in a run without governors."""

    def read(self, bus: "Bus") -> float:
        governors = bus.network.dynamics.governors
        return getattr(governors, self.name).item(bus.row) if governors else math.nan

    def write(self, bus: "Bus", value: float) -> None:
        if not (governors := bus.network.dynamics.governors):
            raise InputError(f"A bus has a {self.name} only in a run with governors. Add governors: true.")
        getattr(governors, self.name)[bus.row] = value


class Bus(Element, mesa.Agent):
    """A bus agent: a generator, a consumer, both, or a junction. It stays in the model when it goes out.

    `generation` and `demand` are nominal. `output` and `served` are what it generates and draws now.

    For behaviour of your own, subclass it and pass the class as `bus_class`. Override `step` to act after
    each check, `process` to act in time, or `rebalance` and `shed` to answer orders in your own way.
    """

    kind = "bus"
    generation, demand, capacity = Parameter(), Parameter(), Parameter()
    damping, inertia = Parameter(), Parameter()
    droop, lag, lead = _OfGovernor(), _OfGovernor(), _OfGovernor()
    output, served = _Output(), Column[float]()
    operating, removed, protected = Column[bool](), Column[bool]("bus_removed"), Switch("bus_protected")

    def __init__(self, model: "GridModel", row: int) -> None:
        self._take_place(model, row)
        mesa.Agent.__init__(self, model)

    def _take_place(self, model: "GridModel", row: int) -> None:
        """Stand for a row of the grid. A bus has its place before any bus's `__init__` runs."""
        own = self.__dict__  # This skips the checks on what users set.
        own["model"], own["network"], own["row"], own["id"] = model, model.network, row, model.state.ids[row]

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for name, value in vars(cls).items():
            is_ours = name in _FIXED or isinstance(getattr(Bus, name, None), Column | property)
            if is_ours and not hasattr(value, "__get__"):
                remedy = "" if name in _FIXED else f", or set self.{name} in __init__"
                raise InputError(
                    f"The class {cls.__name__} sets {name}, which would hide the bus's own {name}. Choose "
                    f"another name{remedy}."
                )

    if not TYPE_CHECKING:

        def __setattr__(self, name: str, value: Any) -> None:
            if name in _OF_MESA:
                self.__dict__[name] = value
                return
            Element.__setattr__(self, name, value)
            if name in (*ANSWERS, "step", "__class__"):
                self.network.behaviour.enlist(self)

    # Behaviour

    def step(self) -> None:
        """Decide something. If it is overridden, it is called after each check, also while the bus is out."""

    def process(self) -> Generator[simpy.Event, Any, None] | None:
        """Override this with a generator, and it runs as a SimPy process from the start of the run."""
        return None

    def rebalance(self, factor: float) -> None:
        """Generate `factor` times the nominal output, as far as the capacity allows."""
        self.generate(min(self.capacity, factor * self.generation))

    def shed(self, share_kept: float) -> None:
        """Draw only this share of the demand. A share of 1 takes all of it back."""
        self.draw(share_kept * self.demand)

    def generate(self, output: float) -> None:
        """Generate this much. If nobody has ordered it, the grid responds as to an attack."""
        network = self.network
        if network.behaviour.under_orders:
            network.state.set_power(network.state.output, self.row, output)
        else:
            self._choose_power("output", output)

    def draw(self, served: float) -> None:
        """Draw this much of the demand. If nobody has ordered it, the grid responds as to an attack."""
        network = self.network
        if network.behaviour.under_orders:
            network.state.set_power(network.state.served, self.row, served)
        else:
            self._choose_power("served", served)

    @recorded
    def trip_generator(self, cause: str = "named") -> None:
        """Disconnect its generators until the bus is restored. The bus and its demand stay."""
        network, state, row = self.network, self.network.state, self.row
        if not (self.operating and self.capacity and (self.generation or self.output)):
            network.log.event("skip", self.id, "no_running_generator")
            return
        network.log.event("trip_generator", self.id, cause, detail=f"output {self.output:.5g}")
        network.tripped_generators.setdefault(row, (self.capacity, self.inertia, self.damping))
        # The inertia that stays is that of the lightest bus, in proportion to the coupling of their lines.
        grid = network.grid
        strength = np.bincount(grid.ends.ravel(), np.abs(grid.coupling).repeat(2), len(grid.ids))
        if strength[row]:
            left = (grid.inertia[strength > 0] / strength[strength > 0]).min() * strength[row]
            share = min(left / self.inertia, 1.0)
            state.inertia[row], state.damping[row] = share * self.inertia, share * self.damping
        self.capacity = 0.0

    def check_power(self, name: str, power: float) -> None:
        """Raise `InputError` unless this could be its "output", or its demand "served"."""
        most = (self.capacity if name == "output" else self.demand) if self.operating else 0.0
        if not 0 <= power <= min(most, LARGEST_PARAMETER):
            verb, bound = ("generate", "capacity") if name == "output" else ("draw", "demand")
            reason = f"It must be from 0 to its {bound}, {most:g}" if self.operating else "The bus is out"
            raise InputError(
                f"At time {self.network.clock.now:g}, bus {self.id} cannot {verb} {power:g}. {reason}."
            )

    @recorded
    def _choose_power(self, name: str, power: float) -> None:
        """Later rebalancing starts from the value that the bus has chosen."""
        self.check_power(name, power)
        state = self.network.state
        now, ordered = (state.output, state.set_point) if name == "output" else (state.served, state.allowed)
        if power != ordered[self.row] or not (self.network.behaviour.deciding or power == now[self.row]):
            ordered[self.row] = power
            state.set_power(now, self.row, power)
            Element.altered(self, name, power)

    def _scale_output(self, factor: float) -> None:
        state = self.network.state
        state.set_power(state.output, self.row, min(self.capacity, factor * self.generation))

    def _scale_served(self, share: float) -> None:
        state = self.network.state
        state.set_power(state.served, self.row, share * self.demand)

    # What it can see

    @property
    def bus_rows(self) -> tuple[int, ...]:  # type: ignore[override]
        return (self.row,)

    @property
    def lines(self) -> list["Line"]:
        """All lines that end at it, whether they operate or not."""
        links, lines = self.network.state.links, self.network.lines
        return [
            lines[row]
            for row in sorted(links.line[links.start[self.row] : links.start[self.row + 1]].tolist())
        ]

    @property
    def neighbours(self) -> list["Bus"]:
        """The buses that it is joined to: by a line that is closed, and with neither bus removed."""
        closed = self.network.state.line_closed
        ends = (line.buses for line in self.lines if closed[line.row] and not self.removed)
        return [bus for buses in ends for bus in buses if bus.row != self.row and not bus.removed]

    neighbors = neighbours  # As Mesa and NetworkX spell it.

    @property
    def power(self) -> float:
        """P, output less demand served. Setting it sets the nominal generation or demand."""
        return self.output - self.served

    @power.setter
    def power(self, power: float) -> None:
        own = self.demand if self.generation else 0.0  # A bus that has both keeps its demand.
        nominal = max(power + own, 0.0), max(-power, own)
        if self.network.behaviour.deciding and nominal == (self.generation, self.demand):
            return
        self.generation, self.demand = nominal
        if self.operating:
            self._scale_output(1.0)
            self._scale_served(1.0)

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
            self._scale_served(self.served / before if before else 1.0)
        elif self.operating and parameter == "capacity" and not self.generation:  # It may run as a reserve.
            state.set_power(state.output, row, min(state.output[row], self.capacity))
        elif self.operating and parameter in ("generation", "capacity"):
            nominal = before if parameter == "generation" else self.generation
            self._scale_output(state.output.item(row) / nominal if nominal else 1.0)
        super().altered(parameter, before)

    def _take_out(self) -> float:
        remove_bus(self.network.state.arrays, self.row)
        self.network.log.falls.add("bus", (self.row,), "attack")
        return self.network.log.losses.book_bus(self.row, REMOVED)

    def _put_back(self) -> bool:
        state = self.network.state
        if was_out := self.removed:
            state.bus_removed[self.row] = False
            self.network.log.losses.cause[self.row] = NO_GENERATION  # Until a line reaches it.
            state.touch(self.row)
            self.network.close([row for line in self.lines for row in line.circuit_rows if state.closed[row]])
        return self.undo_protection() or was_out

    def undo_protection(self) -> bool:
        """Reconnect what frequency relays have shed or tripped here. Returns whether there was any."""
        network, state, row = self.network, self.network.state, self.row
        had_shed = bool(network.dynamics.protection and network.dynamics.protection.rearm(row))
        if had_shed:
            state.allowed[row] = self.demand
        if had_tripped := row in network.tripped_generators:
            state.capacity[row], state.inertia[row], state.damping[row] = network.tripped_generators.pop(row)
        if had_shed or had_tripped:
            state.touch(row)
        return had_shed or had_tripped
