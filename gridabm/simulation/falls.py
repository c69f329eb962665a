"""When, after how many attacks, and why each element first went out."""

from collections.abc import Iterable
from typing import Any

from gridabm.cascade.state import GridState
from gridabm.simulation.clock import Clock

Fall = tuple[float, int, str]  # The time, the number of attacks so far, and the cause.


class Falls:
    """The falls table. It also counts the `attacks`."""

    def __init__(self, state: GridState, clock: Clock) -> None:
        self.state, self.clock, self.attacks = state, clock, 0
        self._first: dict[str, dict[int, Fall]] = {"bus": {}, "line": {}, "circuit": {}}

    def add(self, kind: str, rows: Iterable[int], cause: str) -> None:
        """Note that these elements go out now."""
        fall = (self.clock.now, self.attacks, cause)
        for row in rows:
            self._first[kind].setdefault(row, fall)

    def add_circuit(self, row: int, cause: str) -> None:
        """Note that a circuit has just opened. Its line falls with the last of its circuits."""
        state = self.state
        line = state.line_of.item(row)
        if len(state.circuits_of(line)) > 1:
            self.add("circuit", (row,), cause)
        if not state.line_closed.item(line):
            self.add("line", (line,), cause)

    def columns(self) -> dict[str, list[Any]]:
        """One row for each element that fell. A line goes dark with either of its buses."""
        buses, lines = self._first["bus"], dict(self._first["line"])
        for line, ends in enumerate(self.state.ends.tolist()):
            for end in ends:
                if (dark := buses.get(end)) and (line not in lines or dark[:2] < lines[line][:2]):
                    lines[line] = (dark[0], dark[1], "dark")
        rows = [
            (kind, self.state.name(kind, row), *falls[row])
            for kind, falls in (self._first | {"line": lines}).items()
            for row in sorted(falls)
        ]
        names = ("element", "target", "time", "attacks", "cause")
        return {name: [row[place] for row in rows] for place, name in enumerate(names)}
