"""Buses and lines as objects. Their attributes read and write their row of the state's arrays."""

import math
from typing import TYPE_CHECKING, Any, Generic, TypeVar, overload

import mesa
import numpy as np

from gridabm.errors import InputError

if TYPE_CHECKING:
    from gridabm.simulation.model import GridModel

Value = TypeVar("Value")

LARGEST_PARAMETER = 1e15
POSITIVE = ("inertia", "coupling", "limit")
UNBOUNDED = ("capacity", "limit")


def line_label(one: str, other: str) -> str:
    """A line's name in tables. A single hyphen would be a date in a spreadsheet, and occurs in ids."""
    return f"{one}--{other}"


class Column(Generic[Value]):
    """A read-only attribute that lives in the state's array of the same name, or of the one given."""

    def __init__(self, array: str = "") -> None:
        self.array = array

    def __set_name__(self, owner: type, name: str) -> None:
        self.name, self.array = name, self.array or name

    @overload
    def __get__(self, element: None, owner: type) -> "Column[Value]": ...
    @overload
    def __get__(self, element: "Element", owner: type) -> Value: ...
    def __get__(self, element: "Element | None", owner: type) -> Any:
        return self if element is None else getattr(element.model.state, self.array).item(element.row)

    def __set__(self, element: "Element", value: Value) -> None:
        raise AttributeError(f"{self.name} follows from the grid's state, and cannot be set")


class Switch(Column[bool]):
    """A flag that can be set."""

    def __set__(self, element: "Element", value: bool) -> None:
        getattr(element.model.state, self.array)[element.row] = value


class Parameter(Column[float]):
    """A number that can be set. The grid then responds, as it does to an attack."""

    def __set__(self, element: "Element", value: float) -> None:
        least = "above" if self.name in POSITIVE else "at least"
        largest = math.inf if self.name in UNBOUNDED else LARGEST_PARAMETER
        negative_line = self.name == "coupling" and getattr(element, self.name) < 0
        size = abs(value) if negative_line else value
        if not 0 <= size <= largest or (size == 0 and self.name in POSITIVE):
            raise InputError(
                f"At time {element.model.clock.now:g}, the {self.name} of {element.kind} {element.id} would "
                f"become {value:g}. It must be {least} 0 and at most {largest:g}."
            )
        column = getattr(element.model.state, self.array)
        before, column[element.row] = column.item(element.row), value
        element.altered(self.name, before)


class Damage:
    """One removal of one element, which a crew may have taken on."""

    attended = False


class Element:
    """What buses and lines share: they can be removed, restored and protected."""

    kind: str
    id: str
    row: int
    bus_rows: tuple[int, ...]  # Of the buses that it is or joins.
    model: "GridModel"
    operating: Column[bool]
    removed: Column[bool]
    protected: Switch

    def __repr__(self) -> str:
        return f"<{self.kind} {self.id}>"

    def remove(self, cause: str = "named", *, even_if_dark: bool = False) -> None:
        """Take it out, which counts as one attack. If it is protected or already out, log that instead."""
        model = self.model
        if self.removed or not (self.operating or even_if_dark):
            model.log.event("skip", self.id, "already_out")
        elif self.protected:
            model.log.event("skip", self.id, "protected")
        else:
            model.attacks += 1
            model.log.event("attack", self.id, cause)
            model.log.falls.add(self.kind, (self.row,), "attack")
            model.damaged[self] = Damage()
            self._take_out()
            model.response.start()
            for listener in model.damage_listeners:
                listener(self)

    def restore(self, cause: str = "named", *, reclose: bool = True) -> bool:
        """Put it back, and return whether it was out. With `reclose`, all tripped lines are closed too."""
        model = self.model
        if not self._put_back():
            model.log.event("skip", self.id, "not_removed")
            return False
        model.damaged.pop(self, None)
        model.log.event("restore", self.id, cause)
        model.reconnect(self.bus_rows, reclose=reclose)
        return True

    def altered(self, parameter: str, before: float) -> None:
        """Start the response to a changed parameter."""
        state, rows = self.model.state, self.bus_rows
        state.touch(np.array(rows))
        if may_revive := parameter in ("generation", "demand", "capacity", "coupling"):
            state.reconsider(rows)
        self.model.response.start(repair=may_revive)

    def _take_out(self) -> None:
        raise NotImplementedError

    def _put_back(self) -> bool:
        raise NotImplementedError


class Bus(Element, mesa.Agent):
    """A bus agent: a generator, a consumer, both, or a junction. It stays in the model when it goes out.

    `generation` and `demand` are nominal. `output` and `served` are what it generates and draws now.
    """

    kind = "bus"
    generation, demand, capacity = Parameter(), Parameter(), Parameter()
    damping, inertia = Parameter(), Parameter()
    output, served = Column[float](), Column[float]()
    operating, removed, protected = Column[bool](), Column[bool]("bus_removed"), Switch("bus_protected")

    def __init__(self, model: "GridModel", row: int) -> None:
        mesa.Agent.__init__(self, model)
        self.row, self.id, self.bus_rows = row, model.grid.ids[row], (row,)

    def rebalance(self, factor: float) -> None:
        """Generate `factor` times the nominal output, as far as the capacity allows."""
        state, row = self.model.state, self.row
        wanted, most = factor * state.generation.item(row), state.capacity.item(row)
        state.set_power(state.output, row, wanted if wanted < most else most)

    def shed(self, share_kept: float) -> None:
        """Draw only this share of the demand. A share of 1 takes all of it back."""
        state, row = self.model.state, self.row
        state.set_power(state.served, row, share_kept * state.demand.item(row))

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
        """The id of the first bus of its cluster; None while it is out."""
        return self.model.grid.ids[self.model.state.labels()[self.row]] if self.operating else None

    @property
    def basin_stability(self) -> float:
        """The share of draws at this bus that return; NaN while it is out."""
        return self.model.measures.stability().item(self.row)

    @property
    def phase(self) -> float:
        """θ; NaN while it is out. Static physics gives the linear estimate, from the cluster's first bus."""
        swing = self.model.swing
        if not self.operating:
            return math.nan
        return swing.phase.item(self.row) if swing else self.model.state.phase_of(self.row)

    @phase.setter
    def phase(self, phase: float) -> None:
        self._jolt("phase", phase)

    @property
    def frequency(self) -> float:
        """θ'; NaN while it is out, and zero in static physics."""
        if not self.operating:
            return math.nan
        return self.model.swing.frequency.item(self.row) if self.model.swing else 0.0

    @frequency.setter
    def frequency(self, frequency: float) -> None:
        self._jolt("frequency", frequency)

    def altered(self, parameter: str, before: float) -> None:
        """Output and demand served move with their nominal values at once, ahead of any rebalancing."""
        if self.operating and parameter == "demand":
            self.shed(self.served / before if before else 1.0)
        elif self.operating and parameter in ("generation", "capacity"):
            nominal = before if parameter == "generation" else self.generation
            self.rebalance(self.output / nominal if nominal else 1.0)
        super().altered(parameter, before)

    def _jolt(self, name: str, value: float) -> None:
        if self.model.swing is None:
            raise InputError(f"A bus's {name} can be set only in swing physics. Use physics: swing.")
        if not self.operating or not math.isfinite(value):
            raise InputError(
                f"The {name} of bus {self.id} cannot become {value}: it must operate, and be finite."
            )
        getattr(self.model.swing, name)[self.row] = value
        self.model.response.start()

    def _take_out(self) -> None:
        self.model.state.bus_removed[self.row] = True
        self.model.state.darken(np.array([self.row]))

    def _put_back(self) -> bool:
        was_out, self.model.state.bus_removed[self.row] = self.removed, False
        return was_out


class Line(Element):
    """A line between two buses."""

    kind = "line"
    coupling, limit = Parameter(), Parameter()
    operating, removed, protected = (
        Column[bool]("live"),
        Column[bool]("line_removed"),
        Switch("line_protected"),
    )
    tripped = Column[bool]()

    def __init__(self, model: "GridModel", row: int, one: int, other: int) -> None:
        self.model, self.row, self.bus_rows = model, row, (one, other)
        self.ends = ends = (model.grid.ids[one], model.grid.ids[other])
        self.id = line_label(*ends)

    @property
    def load(self) -> float:
        """|Δθ| across it in the linear steady state."""
        return abs(self.model.state.angles().item(self.row))

    @property
    def flow(self) -> float:
        """The power from its first bus to its second: live in swing physics, else the linear estimate."""
        return (self.model.swing or self.model.state).flows().item(self.row)

    def trip(self, cause: str) -> None:
        """Open it by protection. It is not damaged, and this is no attack."""
        model = self.model
        if not self.operating:
            model.log.event("skip", self.id, "already_out")
            return
        model.trips += 1
        model.log.event("trip", self.id, cause)
        model.log.falls.add(self.kind, (self.row,), "trip")
        model.state.tripped[self.row] = True
        model.state.open_line(self.row)
        model.response.start()

    def _take_out(self) -> None:
        self.model.state.line_removed[self.row] = True
        self.model.state.open_line(self.row)

    def _put_back(self) -> bool:
        was_out = self.removed or self.tripped
        self.model.state.line_removed[self.row] = self.model.state.tripped[self.row] = False
        return was_out
