"""The work itself: all outages are dealt into tasks, and each task screens its own and follows the rest."""

import io
import math
import time
from typing import NamedTuple

import numpy as np

from gridabm.cascade.contingency import SettledGrid
from gridabm.cascade.outages import NOTHING, Kind, Outcomes, elements
from gridabm.cascade.screening.screen import Screen
from gridabm.compiled import Ints

# These decide which outages a task holds, so a study can be resumed only while they stay as they are.
MOST_TASKS = 2048
WORK_PER_TASK = 4e7  # Outages, times the buses and circuits of the grid.
SINGLE_WORK = (
    50  # A single outage counts as so many pairs, which cost less because they are screened at once.
)
OPERATOR_WORK = 100  # An operator or relays make an outage cost so many times as much.

# Blackout sizes are counted above these shares of the demand, 40 to a decade.
SIZE_STEPS = np.logspace(-8, 0, 321)
SAMPLE_SECONDS = 0.25


class Findings(NamedTuple):
    """What one task found. `outages` has a row of elements for each entry of `lost`, `trips` and `clusters`.

    Those are the outages that may be listed. The other fields count all outages: `trips_of` each circuit, the
    `histogram` of the sizes of blackouts, and how many had to be `followed`.
    """

    outages: Ints
    lost: np.ndarray
    trips: Ints
    clusters: Ints
    trips_of: Ints
    histogram: Ints
    followed: Ints

    def to_bytes(self) -> bytes:
        """The arrays, one after another, for the journal."""
        file = io.BytesIO()
        for array in self:
            np.save(file, array)
        return file.getvalue()

    @staticmethod
    def from_bytes(content: bytes) -> "Findings":
        """Undo `to_bytes`."""
        file = io.BytesIO(content)
        return Findings(*(np.load(file, allow_pickle=False) for _ in Findings._fields))


class Search:
    """All that a worker needs. The outages are those `listed`, or else all of a kind up to a `depth`.

    Tasks take every n-th outage, so that they cost about the same and the progress bar can be trusted.
    """

    def __init__(
        self,
        grid: SettledGrid,
        kind: Kind,
        depth: int,
        listed: Ints | None,
        keep_all: bool,
    ) -> None:
        self.grid, self.start, self.keep_all = grid, grid.state, keep_all
        self.kind, self.depth, self.elements = kind, depth, elements(grid.state, kind)
        self.listed = listed is not None
        self.singles = self.elements[:, None] if listed is None else listed
        count = len(self.elements)
        self.pair_count = count * (count - 1) // 2 if depth == 2 else 0
        self.total = len(self.singles) + self.pair_count
        self._single_tasks = min(self._tasks_for(SINGLE_WORK * len(self.singles)), len(self.singles))
        self._pair_tasks = self._tasks_for(self.pair_count)
        while self._pair_tasks and math.gcd(self._pair_tasks, count) > 1:
            self._pair_tasks += 1
        self.tasks = self._single_tasks + self._pair_tasks
        self._screen: Screen | None = None

    def _tasks_for(self, outages: int) -> int:
        size = len(self.start.ids) + len(self.start.line_of)
        work = outages * size * (1 if self.grid.rules.are_plain else OPERATOR_WORK)
        return min(math.ceil(work / WORK_PER_TASK), MOST_TASKS)

    def prepare_screen(self) -> None:
        """Do the part of the screen that all tasks share. Buses and listed outages have no screen."""
        if self.kind != "buses" and not self.listed and Screen.holds_for(self.start, self.grid.rules):
            self._screen = Screen(self.start, self.kind, self.grid.rules, self.depth)

    def outages(self, task: int) -> Ints:
        """The outages of a task, a row each."""
        if task < self._single_tasks:
            return self.singles[task :: self._single_tasks]
        count = len(self.elements)
        one, other = np.divmod(np.arange(task - self._single_tasks, count**2, self._pair_tasks), count)
        return self.elements[0] + np.column_stack([one, other])[one < other]

    def do(self, task: int) -> tuple[int, bytes]:
        """Do one task. Returns the number of its outages, and its packed findings."""
        outages = self.outages(task)
        return len(outages), self._examine(outages, are_pairs=task >= self._single_tasks).to_bytes()

    def core_seconds(self) -> float:
        """Roughly how long all tasks take on one core, from the time that a random sample takes."""
        rng, seconds = np.random.default_rng(0), 0.0
        for are_pairs, total in ((False, len(self.singles)), (True, self.pair_count)):
            size, taken = 1, 0.0
            for trial in range(12 if total else 0):
                if are_pairs:
                    sample = np.sort(rng.choice(self.elements, (size + 8, 2)), axis=1)
                    sample = sample[sample[:, 0] < sample[:, 1]]
                else:
                    sample = rng.choice(self.singles, size)
                began = time.perf_counter()
                self._examine(sample, are_pairs)
                taken = time.perf_counter() - began
                if trial and (taken > SAMPLE_SECONDS / 2 or 50 * size > total):  # The first trial compiles.
                    seconds += taken * total / max(len(sample), 1)
                    break
                size = 4 * size if trial else 8
        return seconds

    def _examine(self, outages: Ints, are_pairs: bool) -> Findings:
        if self._screen is None:
            harmless, outcomes = np.zeros(len(outages), np.bool_), Outcomes.empty(len(outages))
        else:
            branches = outages - self.elements[0]
            harmless, outcomes = (
                self._screen.pairs(branches) if are_pairs else self._screen.singles(branches[:, 0])
            )
        doubtful, trips_of = np.flatnonzero(~harmless), np.zeros(len(self.start.line_of), np.int64)
        for column, values in zip(outcomes, self.grid.follow(outages[doubtful], trips_of), strict=True):
            column[doubtful] = values

        demand = float(self.start.demand.sum()) or 1.0
        # Rounded, so that neither the screen nor the order of a sum shows in the last digits.
        lost = outcomes.lost.round(12 - math.ceil(math.log10(demand))) + 0.0
        steps = np.searchsorted(SIZE_STEPS * (demand * (1 - 1e-9)), lost[lost > 0], "right")
        histogram = np.zeros((2, len(SIZE_STEPS) + 1), np.int64)
        histogram[int(are_pairs)] = np.bincount(steps, minlength=len(SIZE_STEPS) + 1)
        kept = doubtful if are_pairs and not self.keep_all else np.arange(len(outages))
        width = max(self.depth, self.singles.shape[1])
        rows = np.pad(outages[kept], ((0, 0), (0, width - outages.shape[1])), constant_values=NOTHING)
        trips, clusters = outcomes.trips[kept], outcomes.clusters[kept]
        return Findings(rows, lost[kept], trips, clusters, trips_of, histogram, np.array(len(doubtful)))
