"""The Mesa model: one run of one scenario, with SimPy as its only clock."""

import math
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterable
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeVar

import mesa
import networkx as nx
import numpy as np
import pandas as pd

from gridabm.errors import GridWarning, InputError, did_you_mean
from gridabm.simulation.clock import DECIMALS, Clock, Order
from gridabm.simulation.dynamics import Swinging
from gridabm.simulation.elements import LARGEST_PARAMETER, Bus, Damage, Element, Line, line_label
from gridabm.simulation.events.base import LATEST, Cue, Event
from gridabm.simulation.logbook import Columns, Logbook
from gridabm.simulation.measures import Measures
from gridabm.simulation.response import Response
from gridabm.simulation.sampling import Sampler
from gridabm.simulation.scenario.files import plan_for
from gridabm.simulation.scenario.plan import Variant
from gridabm.simulation.scenario.schema import Scenario
from gridabm.simulation.seeds import derive_seed, run_seed
from gridabm.simulation.start_notes import arrival_notes
from gridabm.simulation.state import GridState, allow_headroom
from gridabm.validation import Mistake, Mistakes

if TYPE_CHECKING:
    from gridabm.simulation.events.attack import Attacker

Result = TypeVar("Result")


def _only_variant(scenario: Scenario | str | PathLike[str], settings: dict[str, Any]) -> Variant:
    if not isinstance(scenario, Scenario) or settings or scenario.sweep:
        settings = {**settings, "sweep": {}}
    return plan_for(scenario, settings).variants[0]


class GridModel(mesa.Model):
    """Run number `run` of a `Scenario`, a file or a bundled one's name. Its `sweep` is left aside.

    `settings` give or override the scenario's keys. `step()` runs the clock to the next logged row, and
    `running` says whether anything is left to happen.
    """

    state: GridState
    buses: list[Bus]
    lines: list[Line]
    measures: Measures

    def __init__(
        self,
        scenario: Scenario | Variant | str | PathLike[str] | None = None,
        *,
        run: int = 0,
        **settings: Any,
    ) -> None:
        variant = (
            scenario if isinstance(scenario, Variant) else _only_variant(scenario or Scenario(), settings)
        )
        self.spec, self.run = variant.scenario, run
        self.run_seed = run_seed(self.spec.seed, run)
        super().__init__(rng=self.run_seed)

        self.grid = variant.grid_for(run)
        self.state = GridState(self.grid)
        self.clock = Clock()
        self.buses = [Bus(self, row) for row in range(len(self.grid.ids))]
        self.lines = [Line(self, row, *ends) for row, ends in enumerate(self.grid.ends.tolist())]
        # Mesa 3.3 keeps every model alive in this table, which only serves to number new agents.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)

        self.attacks = self.trips = 0
        self.t1: int | None = None
        self.t2: int | None = None
        self.swing: Swinging | None = None
        self.timeline: list[Event] = []
        self.attackers: list[Attacker] = []
        self.damage_listeners: list[Callable[[Element], None]] = []
        self.damaged: dict[Element, Damage] = {}
        self._added_lines: dict[tuple[str, str], Line] = {}
        self._streams: dict[str, np.random.Generator] = {}
        self._verbs: Counter[str] = Counter()
        self.until = sys.float_info.max if self.spec.until is None else round(self.spec.until, DECIMALS)
        self._pause_at = self.until
        self._sampler: Sampler | None = None

        self.measures = Measures(self)
        self.log = Logbook(self)
        self.datacollector = self.log.collector
        self.response = Response(self)
        self._arrive()

    def step(self) -> None:
        """Run the clock to the next logged row."""
        clock, rows = self.clock, self.log.rows
        while self.log.rows == rows and (due := clock.peek()) <= self._pause_at:
            if due > clock.now:
                self.log.census()
                if self._sampler:
                    self._sampler.swing_until(due)
            clock.step()
        self.running = self.clock.peek() <= self.until
        if not self.running:
            self.log.census()

    def advance_to(self, time: float) -> None:
        """Run the clock to `time`, through the events at that time and no later one."""
        if not 0 <= time <= LATEST:
            raise InputError(f"Cannot advance to {time}: give a time from 0 to {LATEST:g}.")
        self._pause_at = min(round(float(time), DECIMALS), self.until)
        if self._pause_at > self.clock.now:
            self.clock.call(self._pause_at, Order.PAUSE, lambda: None)
        try:
            while self.clock.peek() <= self._pause_at:
                self.step()
        finally:
            self._pause_at = self.until

    # Finding things

    def bus(self, id: object) -> Bus:
        """The bus with this id."""
        if (row := self.grid.bus_rows.get(str(id))) is None:
            raise InputError(f"The grid has no bus {str(id)!r}.{did_you_mean(str(id), self.grid.ids)}")
        return self.buses[row]

    def line(self, one: object, other: object) -> Line:
        """The line between these two buses."""
        if (line := self.find_line(str(one), str(other))) is None:
            raise InputError(f"The grid has no line {line_label(self.bus(one).id, self.bus(other).id)}.")
        return line

    def find_line(self, one: str, other: str) -> Line | None:
        """The line between these two buses, if there is one."""
        row = self.grid.line_rows.get((one, other))
        return self._added_lines.get((one, other)) if row is None else self.lines[row]

    def element(self, name: Any) -> Element:
        """The bus or line that an id, a pair of ids or the element itself names."""
        if isinstance(name, Element):
            return name
        return self.line(*name) if isinstance(name, tuple) and len(name) == 2 else self.bus(name)

    def graph(self) -> nx.Graph:
        """What operates now: buses by id with their `power`, and lines with their `coupling` and `load`."""
        graph = nx.Graph()
        graph.add_nodes_from((bus.id, {"power": bus.power}) for bus in self.buses if bus.operating)
        graph.add_edges_from(
            (*line.ends, {"coupling": line.coupling, "load": line.load})
            for line in self.lines
            if line.operating
        )
        return graph

    def next_target(self) -> Element | None:
        """What the next attack by a strategy would remove, if nothing changed first."""
        waiting = [attacker for attacker in self.attackers if attacker.due() <= self.until]
        return min(waiting, key=lambda attacker: attacker.due()).target() if waiting else None

    def stream(self, name: str) -> np.random.Generator:
        """This run's random stream of that name. Drawing from one leaves all others alone."""
        if name not in self._streams:
            self._streams[name] = np.random.default_rng(derive_seed(self.run_seed, name))
        return self._streams[name]

    # Results

    def summary(self) -> dict[str, Any]:
        """What sums up the run so far: its row of the runs table."""
        return self.log.summary(self._end_time())

    def columns(self) -> dict[str, Columns]:
        """Every table of the run so far, as lists by column."""
        return self.log.tables(self._end_time())

    def table(self, name: str = "steps") -> pd.DataFrame:
        """One table: steps, events, runs or falls, and bus_states or line_states where they are logged."""
        tables = self.columns()
        if name not in tables:
            raise InputError(
                f"This run has no table {name!r}, only {', '.join(tables)}. See the log settings."
            )
        return pd.DataFrame(tables[name])

    # Changing things

    def add_event(self, event: Event) -> None:
        """Append an event to the timeline. If it lies ahead, the run goes as if it had always been there.

        Without `at`, it happens now.
        """
        if "at" not in event.model_fields_set:
            event = event.model_copy(update={"at": self.clock.now})
        mistakes = list(event.mistakes(self.spec.model_copy(update={"timeline": (*self.timeline, event)})))
        if event.at < self.clock.now:
            mistakes.append(Mistake(("at",), f"{event.at:g} is past: the time is {self.clock.now:g}."))
        if mistakes:
            raise Mistakes.of(mistakes)
        for _, name in event.named():
            self.element(name)
        self._schedule(event)

    def _schedule(self, event: Event) -> None:
        self._verbs[event.verb] += 1
        cue = Cue(self, event, Order.TIMELINE + len(self.timeline), f"{event.verb}/{self._verbs[event.verb]}")
        self.timeline.append(event)
        if event.enabled and event.at > self.until + 10**-DECIMALS:
            self.note(f"The {event.verb} at {event.at:g} never happens: the run ends at {self.until:g}.")
        if event.enabled:
            self.clock.process(event.process(self, cue))
            self.resume()

    def add_line(self, one: object, other: object, coupling: float, limit: float = math.inf) -> Line:
        """Build a line between two buses that have none."""
        ends = self.bus(one), self.bus(other)
        if ends[0] is ends[1] or self.find_line(ends[0].id, ends[1].id):
            raise InputError(f"A new line needs two buses that no line joins yet, not {one} and {other}.")
        if not (0 < coupling <= LARGEST_PARAMETER and limit > 0):
            raise InputError(f"A new line needs a coupling and a limit above 0, not {coupling} and {limit}.")
        self.state.add_line((ends[0].row, ends[1].row))
        line = Line(self, len(self.lines), ends[0].row, ends[1].row)
        self.lines.append(line)
        self._added_lines[line.ends] = self._added_lines[line.ends[1], line.ends[0]] = line
        line.coupling, line.limit = coupling, limit
        self.log.event("add_line", line.id)
        self.reconnect(line.bus_rows, reclose=False)
        return line

    def reconnect(self, rows: Iterable[int], *, reclose: bool) -> None:
        """Close the lines that can be closed after a repair at these buses, and start the response."""
        state = self.state
        state.reconsider(rows)
        for row in np.flatnonzero(state.tripped & ~state.line_removed) if reclose else ():
            state.tripped[row] = False
            state.reconsider(self.lines[row].bus_rows)
            self.log.event("restore", self.lines[row].id, "reclose")
        self.switching(state.close_lines)
        self.response.start(repair=True)

    def switching(self, action: Callable[[], Result]) -> Result:
        """Do something that closes lines, keeping the phases on both sides in step."""
        before = self.state.operating.copy(), self.state.live.copy()
        result = action()
        if self.swing:
            self.swing.synchronize(*before)
        return result

    # The course of a run

    def note(self, text: str) -> None:
        """Keep something that the user should know of this run."""
        if text not in self.notes:
            self.notes.append(text)

    def resume(self) -> None:
        """Note that more is to happen."""
        self.running = True
        if self._sampler:
            self._sampler.resume()

    def log_check(self) -> None:
        """Log the row that follows a check, and note the transitions."""
        clusters = self.log.census().clusters
        if (
            self.t1 is None
            and clusters > self._first_clusters
            and self._viable_clusters() > self._first_clusters
        ):
            self.t1 = self.attacks
        if clusters == 0:
            self.t2 = self.attacks if self.t2 is None else self.t2
            for attacker in list(self.attackers):
                attacker.meet_blackout()
        self.log.step()

    def _arrive(self) -> None:
        spec, state = self.spec, self.state
        if spec.grid.headroom is not None:
            state.limit = allow_headroom(self.grid, spec.grid.headroom)
        self.response.settle()
        self.notes = arrival_notes(self.grid, state, spec.overload_trips)
        for note in self.notes:
            warnings.warn(note, GridWarning, stacklevel=3)
        if spec.physics == "swing":
            self.swing = Swinging(state, spec.overload_trips)
            self._sampler = Sampler(self, self.swing)
        self._first_clusters = max(self.log.census().clusters, 1)
        for event in spec.events():
            self._schedule(event)
        self.clock.start_processes()
        self.log_check()
        self.resume()
        self.running = self.clock.peek() <= self.until

    def _viable_clusters(self) -> int:
        """A piece that a later attack has cut off, and that awaits its split, does not count for T1."""
        label = self.state.labels()
        return self.log.census().clusters - len(set(label[self.state.unviable()[0]].tolist()))

    def _end_time(self) -> float:
        if not self.running and self.spec.until is not None:
            return self.until
        return max(self.log.row_time, self.log.event_time)
