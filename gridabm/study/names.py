"""Between the names of elements, as users write them, and the numbers that a search uses."""

import re
from collections.abc import Iterable
from functools import cached_property
from typing import Any

from gridabm.errors import InputError, did_you_mean
from gridabm.grid.circuits import line_label
from gridabm.grid.readers.ids import whole_number
from gridabm.grid.value import Grid
from gridabm.simulation.events import (
    Event,
    ProtectBus,
    ProtectCircuit,
    ProtectLine,
    RemoveBus,
    RemoveCircuit,
    RemoveLine,
)

JOINER = " + "


class Names:
    """The elements of a grid in the order of their numbers: circuits, then lines, and then buses."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.all = grid, (*grid.circuit_ids, *grid.line_ids, *grid.ids)
        self.first_line, self.first_bus = len(grid.circuits), len(grid.circuits) + len(grid.ends)

    def kind(self, element: int) -> str:
        """Whether an element is a "circuit", a "line" or a "bus"."""
        return "circuit" if element < self.first_line else "line" if element < self.first_bus else "bus"

    def join(self, outage: Iterable[int]) -> str:
        """An outage as the `targets` column has it. Negative numbers, which fill up a row, are left out."""
        return JOINER.join([self.all[element] for element in outage if element >= 0])

    def circuits_of(self, element: int) -> range:
        """The circuits that an element consists of. A bus has none."""
        if self.kind(element) != "line":
            return range(element, element + 1) if element < self.first_line else range(0)
        return range(*self.grid.circuits.start[element - self.first_line :][:2])

    def buses_of(self, element: int) -> tuple[int, int]:
        """The rows of an element's two ends. A bus is both of its own."""
        if self.kind(element) == "bus":
            return element - self.first_bus, element - self.first_bus
        one, other = self.grid.ends[self.grid.circuits.line[self.circuits_of(element)[0]]].tolist()
        return one, other

    def overlapping(self, element: int) -> set[str]:
        """The element's name, with that of its line or those of its circuits."""
        circuits = self.circuits_of(element)
        lines = [self.first_line + self.grid.circuits.line.item(row) for row in circuits]
        return {self.all[one] for one in (element, *circuits, *lines)}

    def split(self, text: str) -> list[int]:
        """The elements that `text` names, joined by plus signs. Raises `ValueError` if one is unknown."""
        found, pieces = [], text.split("+")
        while pieces:
            # An id may hold a plus sign itself, so the longest name that fits is taken.
            for length in range(min(len(pieces), self._most_pieces), 0, -1):
                if (element := self._find("+".join(pieces[:length]).strip())) is not None:
                    found.append(element)
                    break
            else:
                if name := pieces[0].strip():
                    raise ValueError(self._why_unknown(name))
            pieces = pieces[length:]
        return found

    def find_all(self, given: Iterable[Any], what: str) -> list[int]:
        """The elements with these names. Raises `InputError`, which starts with `what`, if one is unknown."""
        try:
            return [element for name in given for element in self.split(element_name(name))]
        except ValueError as reason:
            raise InputError(f"{what}: {reason}") from None

    def removals(self, outage: Iterable[int], at: float) -> list[Event]:
        """The events that remove these elements together."""
        return self._events((RemoveCircuit, RemoveLine, RemoveBus), outage, at)

    def protections(self, elements: Iterable[int]) -> list[Event]:
        """The events that protect these elements from the start."""
        return self._events((ProtectCircuit, ProtectLine, ProtectBus), elements, 0)

    def _events(self, kinds: tuple[type[Event], ...], outage: Iterable[int], at: float) -> list[Event]:
        grid, numbers = self.grid, self.grid.circuits.numbers
        named: dict[str, list[Any]] = {"circuit": [], "line": [], "bus": []}
        for element in outage:
            if (kind := self.kind(element)) == "bus":
                named[kind].append(self.all[element])
                continue
            line = grid.circuits.line[element] if kind == "circuit" else element - self.first_line
            ends = [grid.ids[bus] for bus in grid.ends[line]]
            named[kind].append([*ends, int(numbers[element])] if kind == "circuit" else ends)
        events = zip(kinds, named.values(), strict=True)
        return [event(names, at=at) for event, names in events if names]

    @cached_property
    def _numbers(self) -> dict[str, int]:
        """Lines and circuits are known in both directions. The only circuit of a line is also its first."""
        grid, known = self.grid, {bus: self.first_bus + row for row, bus in enumerate(self.grid.ids)}
        for step in (-1, 1):
            for line, ends in enumerate(grid.ends.tolist()):
                label = line_label(*(grid.ids[bus] for bus in ends[::step]))
                known[label] = self.first_line + line
                rows = range(grid.circuits.start[line], grid.circuits.start[line + 1])
                known |= {f"{label}#{number}": row for number, row in enumerate(rows, 1)}
        return known

    @cached_property
    def _loose_numbers(self) -> dict[str, int | None]:
        """The same names as people may type them. One that could then mean two elements means none."""
        known: dict[str, int | None] = {}
        for name, element in self._numbers.items():
            known[_loose(name)] = element if known.get(_loose(name), element) == element else None
        return known

    @cached_property
    def _most_pieces(self) -> int:
        return 1 + 2 * max(bus.count("+") for bus in self.grid.ids)

    def _find(self, name: str) -> int | None:
        return self._numbers[name] if name in self._numbers else self._loose_numbers.get(_loose(name))

    def _why_unknown(self, name: str) -> str:
        line = self._find(name.rpartition("#")[0])
        if line is not None and self.kind(line) == "line":
            count = self.grid.circuits.counts[line - self.first_line]
            return f"{name[:60]!r} is not in the grid: that line's circuits are numbered from 1 to {count}."
        hint = did_you_mean(name, self.all) or " Write a--b or a--b#2, or begin a row of text with #."
        return f"{name[:60]!r} is not in the grid.{hint}"


def element_name(given: Any) -> str:
    """A name as text. A line may be given as its two buses, and a circuit as those and its number."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        return str(given)
    parts = list(map(str, given))
    return "#".join(["--".join(parts[:2]), *parts[2:]])


def _loose(name: str) -> str:
    """Ignore letter case, spaces around the marks, a word processor's long dash, and 7.0 for 7."""
    parts = re.split(r"(--|#)", re.sub("[–—]", "--", name.casefold()))
    return "".join(whole_number(part.strip()) for part in parts)
