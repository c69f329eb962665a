"""Lines and their circuits. The state holds what happens to circuits, and a line is the sum of its own."""

from typing import TYPE_CHECKING

from gridabm.cascade.switching import remove_circuit, trip_circuit, update_line
from gridabm.compiled import Floats
from gridabm.grid.circuits import limit_weights, line_label
from gridabm.simulation.elements.attributes import Column, Parameter, Switch
from gridabm.simulation.elements.base import Element
from gridabm.simulation.history import recorded

if TYPE_CHECKING:
    from gridabm.simulation.elements.bus import Bus
    from gridabm.simulation.model import GridModel
    from gridabm.simulation.network import Network


class _LineCoupling(Parameter):
    """The circuits keep their shares of it."""

    def write(self, line: "Line", value: float) -> None:
        state, rows = line.network.state, line.circuit_rows
        state.circuit_coupling[rows] = state.circuit_coupling[rows] / self.read(line) * value
        state.coupling[line.row] = value


class _LineLimit(Parameter):
    """The sum over the closed circuits, or over all if none is closed."""

    def read(self, line: "Line") -> float:
        return self._sum(line, line.network.state.circuit_limit[line.circuit_rows])

    def write(self, line: "Line", value: float) -> None:
        state, rows = line.network.state, line.circuit_rows
        limit = state.circuit_limit[rows]
        weights = limit_weights(limit, state.circuit_coupling[rows], limit.sum())
        state.circuit_limit[rows] = weights / self._sum(line, weights) * value

    @staticmethod
    def _sum(line: "Line", values: Floats) -> float:
        state, rows = line.network.state, line.circuit_rows
        closed = state.closed[rows]
        return float(values[closed].sum() if closed.any() else values.sum())


class _LineProtection(Switch):
    """A line is protected if an attack could take none of its circuits."""

    def read(self, line: "Line") -> bool:
        state, rows = line.network.state, line.circuit_rows
        protected = [state.circuit_protected.item(row) for row in rows]
        return any(protected) and bool((state.circuit_removed[rows] | protected).all())

    def write(self, line: "Line", value: bool) -> None:
        line.network.state.circuit_protected[line.circuit_rows] = value


class _LineTripped(Column[bool]):
    """None of its circuits is closed, and at least one has tripped."""

    def read(self, line: "Line") -> bool:
        state = line.network.state
        return not state.line_closed[line.row] and bool(state.tripped[line.circuit_rows].any())


class _CircuitCoupling(Parameter):
    def write(self, circuit: "Circuit", value: float) -> None:
        super().write(circuit, value)
        update_line(circuit.network.state.arrays, circuit.line.row)


class _CircuitOperating(Column[bool]):
    def read(self, circuit: "Circuit") -> bool:
        return circuit.line.operating and bool(circuit.network.state.closed[circuit.row])


class _Branch(Element):
    """A line or a circuit. It acts on the circuits in its `circuit_rows`, which are those of one line."""

    ends: tuple[str, str]
    circuit_rows: range

    @property
    def model(self) -> "GridModel":  # type: ignore[override]
        """The model that it is part of, as a bus agent has it too."""
        return self.network.model

    @recorded
    def trip(self, cause: str) -> None:
        """Open it by protection. It is not damaged, and this is no attack."""
        network, state = self.network, self.network.state
        if not self.operating:
            network.log.event("skip", self.id, "already_out")
            return
        flows = network.dynamics.circuit_flows()
        for row in self.circuit_rows:
            if state.closed[row]:
                trip_circuit(state.arrays, row)
                network.log.trip(row, cause, flows[row])
        network.response.start()

    def _is_waiting(self) -> bool:
        return bool(self.network.state.held[self.circuit_rows].any())

    def _take_out(self) -> float:
        """Protected circuits stay."""
        state, falls = self.network.state, self.network.log.falls
        rows = [row for row in self.circuit_rows if not state.circuit_protected.item(row)]
        for row in rows:
            remove_circuit(state.arrays, row)
        if self.kind == "line" and self.removed:
            falls.add("line", (self.row,), "attack")
        else:
            for row in rows:
                falls.add_circuit(row, "attack")
        return 0.0

    def _put_back(self) -> bool:
        network, state, rows = self.network, self.network.state, self.circuit_rows
        out = [row for row in rows if state.circuit_removed[row] or state.tripped[row]]
        network.close(out)
        line = network.lines[state.line_of[rows.start]]
        # Removing a line and removing its circuits are separate jobs for crews, but one repair can end both.
        for element in (line, *line.circuits):
            if not state.circuit_removed[element.circuit_rows].any():
                network.damaged.pop(element, None)
        return bool(out)


class Line(_Branch):
    """Everything between two buses: one circuit, or several in parallel."""

    kind = "line"
    coupling, limit, protected = _LineCoupling(), _LineLimit(), _LineProtection()
    operating, removed, tripped = Column[bool]("live"), Column[bool]("line_removed"), _LineTripped()
    _circuits: tuple["Circuit", ...] = ()

    def __init__(self, network: "Network", row: int, one: int, other: int) -> None:
        own = self.__dict__  # This skips the checks on what users set.
        own["network"], own["row"], own["bus_rows"] = network, row, (one, other)

    @property
    def ends(self) -> tuple[str, str]:  # type: ignore[override]
        """The ids of its two buses."""
        ids, (one, other) = self.network.state.ids, self.bus_rows
        return ids[one], ids[other]

    @property
    def id(self) -> str:  # type: ignore[override]
        """Its name in the tables, such as `4--5`."""
        return line_label(*self.ends)

    @property
    def buses(self) -> tuple["Bus", "Bus"]:
        """The agents at its two ends."""
        buses, (one, other) = self.network.buses, self.bus_rows
        return buses[one], buses[other]

    @property
    def circuit_rows(self) -> range:  # type: ignore[override]
        return self.network.state.circuits_of(self.row)

    @property
    def circuits(self) -> tuple["Circuit", ...]:
        """Its circuits, in the order of the file."""
        if not self._circuits:
            vars(self)["_circuits"] = tuple(Circuit(self, row) for row in self.circuit_rows)
        return self._circuits

    @property
    def load(self) -> float:
        """The size of the phase difference across it, in the linear steady state."""
        return abs(self.network.state.angles().item(self.row))

    @property
    def flow(self) -> float:
        """The power from its first bus to its second. In static physics it is the linear estimate."""
        return self.network.dynamics.flows().item(self.row)


class Circuit(_Branch):
    """One circuit of a `line`. If it is the only one, removing it is the same as removing the line."""

    kind = "circuit"
    line: Line
    number: int
    _stands_for: _Branch
    coupling, limit = _CircuitCoupling("circuit_coupling"), Parameter("circuit_limit")
    operating, removed, tripped = _CircuitOperating(), Column[bool]("circuit_removed"), Column[bool]()
    protected, held = Switch("circuit_protected"), Column[bool]()

    def __init__(self, line: Line, row: int) -> None:
        vars(self).update(
            network=line.network,
            line=line,
            row=row,
            circuit_rows=range(row, row + 1),
            bus_rows=line.bus_rows,
            ends=line.ends,
            id=line.network.state.name("circuit", row),
            number=row - line.circuit_rows.start + 1,
            _stands_for=line if len(line.circuit_rows) == 1 else self,
        )

    @property
    def flow(self) -> float:
        """The power along it, in the direction of its line."""
        return self.network.dynamics.circuit_flows().item(self.row)

    def remove(self, cause: str = "named", *, even_if_dark: bool = False) -> None:
        Element.remove(self._stands_for, cause, even_if_dark=even_if_dark)

    def restore(self, cause: str = "named", *, reclose: bool = True) -> bool:
        return Element.restore(self._stands_for, cause, reclose=reclose)
