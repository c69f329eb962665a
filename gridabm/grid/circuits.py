"""The circuits of a grid's lines, and how the values of a line follow from those of its circuits."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


def line_label(one: str, other: str) -> str:
    """A line's name in tables. A single hyphen would be a date in a spreadsheet, and occurs in ids."""
    return f"{one}--{other}"


def circuit_label(one: str, other: str, number: int, of: int) -> str:
    """The name of circuit `number` `of` so many. The only circuit of a line has the line's name."""
    return line_label(one, other) if of == 1 else f"{line_label(one, other)}#{number}"


def limit_weights(limit: Floats, coupling: Floats, line_limit: Floats | float) -> Floats:
    """Circuits share a new limit of their line like their limits, or like their couplings if it had none."""
    return np.where(np.isinf(line_limit), np.abs(coupling), limit)


class Lines(NamedTuple):
    """The buses and lines of a grid, with the values that circuits add up to."""

    ids: tuple[str, ...]
    ends: Ints
    coupling: Floats
    limit: Floats
    shift: Floats


@dataclass(frozen=True, eq=False)
class Circuits:
    """Circuit c is part of the line in row `line[c]`, and has that line's direction.

    The circuits of a line stand together, in the order of the file. Their couplings and limits add up to the
    line's, and the line's shift is the mean of theirs, weighted by coupling.
    """

    line: Ints
    coupling: Floats
    limit: Floats
    shift: Floats
    # The lines of the grid that holds these circuits. `dataclasses.replace` does not copy it.
    _lines: Lines | None = field(default=None, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.line)

    @cached_property
    def counts(self) -> Ints:
        """The number of circuits of each line."""
        return np.bincount(self.line)

    @cached_property
    def start(self) -> Ints:
        """The circuits of line k are in rows start[k] to start[k + 1]."""
        return np.concatenate([[0], self.counts.cumsum()]).astype(np.int64)

    @property
    def numbers(self) -> Ints:
        """The number of each circuit within its line, counted from 1."""
        return np.arange(len(self)) - self.start[self.line] + 1

    @property
    def are_parallel(self) -> bool:
        """Whether any line has more than one circuit."""
        return len(self) > len(self.counts)

    def totals(self) -> dict[str, Floats]:
        """The coupling, limit and shift of each line."""
        coupling, first = self._sum(self.coupling), self.shift[self.start[:-1]]
        # Weighting shifts by coupling keeps the sum of the circuits' linear flows exactly.
        mean = self._sum(self.coupling * self.shift) / np.where(coupling == 0, 1, coupling)
        uneven = self._sum(self.shift != first[self.line]) > 0
        return {"coupling": coupling, "limit": self._sum(self.limit), "shift": np.where(uneven, mean, first)}

    def share_out(self, totals: Floats, weights: Floats) -> Floats:
        """Divide each line's total among its circuits by weight, so that they add up to it exactly."""
        with np.errstate(invalid="ignore"):  # An infinite total stays infinite.
            step = np.spacing(np.abs(totals))[self.line]
            parts = np.round(totals[self.line] * weights / self._sum(weights)[self.line] / step) * step
            parts[self.start[1:] - 1] += totals - self._sum(parts)
        return np.where(np.isinf(totals)[self.line], np.inf, parts)

    def scaled_to(self, **wanted: Floats) -> Circuits:
        """These circuits, changed to give their lines another `coupling`, `limit` or `shift`."""
        totals = self.totals()
        lines = totals | wanted
        offset = np.where((self.counts == 1)[self.line], 0, self.shift - totals["shift"][self.line])
        weights = limit_weights(self.limit, self.coupling, totals["limit"][self.line])
        new = {
            "coupling": self.share_out(lines["coupling"], self.coupling),
            "limit": self.share_out(lines["limit"], weights),
            "shift": lines["shift"][self.line] + offset,
        }
        changed = {name: (lines[name] != totals[name])[self.line] for name in new}
        return Circuits(self.line, *(np.where(changed[name], new[name], getattr(self, name)) for name in new))

    def as_text(self) -> list[str]:
        """For each line with several circuits, their values as "coupling limit shift | …". Else nothing."""
        values = zip(self.coupling.tolist(), self.limit.tolist(), self.shift.tolist(), strict=True)
        each = [" ".join(map(repr, circuit)) for circuit in values]
        return [
            " | ".join(each[first:last]) if last - first > 1 else "" for first, last in pairwise(self.start)
        ]

    def fitted_to(self, lines: Lines) -> Circuits:
        """These circuits, for a grid whose lines may have been changed since they were made.

        Circuits follow their line's new values. A line that is new has one circuit.
        """
        before = self._lines
        if before is None:
            fitted = self
        elif not self.are_parallel:
            fitted = Circuits(np.arange(len(lines.ends)), lines.coupling, lines.limit, lines.shift)
        else:
            fitted = self if np.array_equal(before.ends, lines.ends) else self._moved(before, lines)
            fitted = fitted.scaled_to(coupling=lines.coupling, limit=lines.limit, shift=lines.shift)
        for array in (fitted.line, fitted.coupling, fitted.limit, fitted.shift):
            array.flags.writeable = False
        vars(fitted)["_lines"] = lines
        return fitted

    @property
    def are_new(self) -> bool:
        """Whether no grid has held them yet. A grid takes the values of its lines from new circuits."""
        return self._lines is None

    def _sum(self, values: NDArray[np.generic]) -> Floats:
        return np.bincount(self.line, values.astype(float)).astype(float)

    def _moved(self, before: Lines, lines: Lines) -> Circuits:
        """Find each line's circuits by the ids of its buses."""
        known = {(before.ids[i], before.ids[j]): row for row, (i, j) in enumerate(before.ends.tolist())}
        found = []
        for row, (i, j) in enumerate(lines.ends.tolist()):
            pair = lines.ids[i], lines.ids[j]
            if (old := known.get(pair, known.get(pair[::-1]))) is None:
                found.append((row, 1.0, np.inf, 0.0))
                continue
            direction = 1 if pair in known else -1
            for circuit in range(self.start[old], self.start[old + 1]):
                found.append(
                    (row, self.coupling[circuit], self.limit[circuit], direction * self.shift[circuit])
                )
        line, *values = np.array(found, float).reshape(-1, 4).T
        return Circuits(line.astype(np.int64), *values)


def one_circuit_each() -> Circuits:
    """What a grid starts from when it is given no circuits."""
    nothing = np.zeros(0)
    rows = np.zeros(0, np.int64)
    return Circuits(rows, nothing, nothing, nothing).fitted_to(Lines((), rows, nothing, nothing, nothing))
