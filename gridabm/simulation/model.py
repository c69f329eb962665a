"""The Mesa model: one run of one scenario, with SimPy as its only clock."""

import math
import warnings
from collections.abc import Callable
from os import PathLike
from typing import Any, Self, cast

import networkx as nx
import numpy as np
import pandas as pd

from gridabm.cascade.state import GridState
from gridabm.errors import GridWarning, InputError
from gridabm.simulation import forks
from gridabm.simulation.clock import DECIMALS, Clock, Order, Turn
from gridabm.simulation.collector import Columns
from gridabm.simulation.dynamics import Static
from gridabm.simulation.elements import Bus, Circuit, Element, Line
from gridabm.simulation.events.base import LATEST, Event
from gridabm.simulation.history import recorded
from gridabm.simulation.logbook import Logbook
from gridabm.simulation.measures import Measures
from gridabm.simulation.mesa_model import RUNS_PER_ITERATION, MesaModel, batch_iteration, seed_of
from gridabm.simulation.network import Network
from gridabm.simulation.observables import Transitions
from gridabm.simulation.relays import TimedRelays
from gridabm.simulation.response import Response
from gridabm.simulation.sampling import Sampler
from gridabm.simulation.scenario.files import plan_for
from gridabm.simulation.scenario.plan import Variant
from gridabm.simulation.scenario.schema import Scenario
from gridabm.simulation.seeds import Streams, run_seed
from gridabm.simulation.swing import Swing
from gridabm.simulation.timeline import Timeline


def _only_variant(scenario: Scenario | str | PathLike[str], settings: dict[str, Any]) -> Variant:
    if not isinstance(scenario, Scenario) or settings or scenario.sweep:
        settings = {**settings, "sweep": {}}
    return plan_for(scenario, settings).variants[0]


class GridModel(MesaModel):
    """Run number `run` of a `Scenario`, a file or a bundled one's name. Its `sweep` is left aside.

    Further keywords give or override the scenario's keys, and Mesa's `rng` stands for the seed. `step()` runs
    the clock to the next logged row, and `running` says whether anything is left to happen.
    """

    state: GridState
    buses: list[Bus]
    lines: list[Line]
    recipe: tuple[tuple[Any, ...], dict[str, Any]]  # The arguments that would make the same model again.

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        model = super().__new__(cls)
        model.recipe = arguments, keywords
        return model

    def __init__(
        self,
        scenario: Scenario | Variant | str | PathLike[str] | None = None,
        *,
        run: int | None = None,
        rng: Any = None,
        **kwargs: Any,  # SolaraViz accepts no other name here.
    ) -> None:
        iteration = batch_iteration()
        if rng is not None:
            kwargs["seed"], run = seed_of(rng, kwargs.get("seed")), run or 0
        else:
            run = (iteration or 0) if run is None else run + (iteration or 0) * RUNS_PER_ITERATION
        variant = scenario if isinstance(scenario, Variant) else _only_variant(scenario or Scenario(), kwargs)
        if type(self).__init__ is GridModel.__init__:
            self.recipe = (variant,), {"run": run}
        self.spec = spec = variant.scenario
        self.run, self.run_seed = run, run_seed(spec.seed, run)
        super().__init__(rng=self.run_seed)

        self.grid = variant.grid_for(run)
        rules = spec.rules()
        self.state = state = GridState(self.grid, rules.reserves)
        self.follow(clock := Clock(spec.until))
        self.dynamics = dynamics = Swing(state, self.grid, spec) if spec.physics == "swing" else Static(state)
        self.measures: Measures = Measures(state, spec, self.run_seed)
        self.log: Logbook = Logbook(spec, state, clock, dynamics, self.measures)
        self.network: Network = Network(self.grid, state, clock, self.log, dynamics, self.measures)
        self.agenda = Timeline(clock, self.log, Streams(self.run_seed))
        self.buses, self.lines = self.network.buses, self.network.lines
        self.datacollector, self.notes, self.timeline = self.log.collector, self.log.notes, self.agenda.events
        parts = (state, clock, self.log, dynamics, self.buses, self.network.behaviour)
        response = Response(spec, *parts, bool(self.grid.unit), self._after_check)
        self.network.populate(self, response)

        for note in spec.notes_on(self.grid):
            self.note(note)
            warnings.warn(note, GridWarning, stacklevel=2)
        response.settle()
        self._transitions = Transitions(state, self.log.census())
        self._pause_at = clock.until
        clock.on_wake.append(self._resume)
        if isinstance(dynamics, Swing):
            Sampler(self.network, dynamics, spec.log.interval, self._log_row)
        self.relays = TimedRelays(rules.relays, self.network) if rules.relays else None
        for event in spec.events():
            self.agenda.schedule(event, self)
        clock.start_processes()
        self._after_check()
        clock.wake()
        self.running = clock.peek() <= clock.until
        self.finish_building(in_batch=iteration is not None)
        self.network.history.busy = False

    # Running

    def step(self) -> None:
        """Run the clock to the next logged row."""
        self._run_to_row(None)

    @recorded
    def step_until(self, pause: Callable[["GridModel"], bool]) -> None:
        """Like `step`, but return early if `pause(model)` is true after any event on the clock."""
        self._run_to_row(pause)

    def _run_to_row(self, pause: Callable[["GridModel"], bool] | None) -> None:
        clock, log, rows = self.clock, self.log, self.log.rows
        while log.rows == rows and (due := clock.peek()) <= self._pause_at:
            if due > clock.now:
                log.census()
                for listener in clock.on_advance:
                    listener(due)
            clock.step()
            if pause and pause(self):
                break
        self.running = clock.peek() <= clock.until
        if not self.running:
            log.census()

    @recorded
    def advance_to(self, time: float) -> None:
        """Run the clock to `time`, through the events at that time and no later one."""
        if not 0 <= time <= LATEST:
            raise InputError(f"Cannot advance to {time}: give a time from 0 to {LATEST:g}.")
        self._pause_at = min(round(float(time), DECIMALS), self.clock.until)
        if self._pause_at > self.clock.now:
            Turn(self.clock, self._pause_at, Order.PAUSE)
        try:
            while self.clock.peek() <= self._pause_at:
                self.step()
        finally:
            self._pause_at = self.clock.until

    def _resume(self) -> None:
        self.running = True

    def _log_row(self) -> None:
        self.log.step(self)

    def _after_check(self) -> None:
        census = self.log.census()
        self._transitions.update(census, self.log.falls.attacks)
        if census.clusters == 0:
            self.agenda.meet_blackout()
        self._log_row()

    # Forks

    def copy(self) -> Self:
        """A fork: an independent model at the same moment, which goes on as this one would.

        If a strategy or an event makes it, that one attack or event does nothing more in the fork.
        """
        return cast(Self, forks.fork(self))

    __copy__ = copy

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return cast(Self, forks.fork(self, memo))

    def __reduce_ex__(self, protocol: Any) -> Any:
        return forks.pickled(self)

    def leave_call_in_progress(self) -> None:
        """Make a new fork ready to run, even if the original was in the middle of a step."""
        history, behaviour = self.network.history, self.network.behaviour
        if history.busy:
            self.agenda.drop(self.clock.active_process)
            self.clock._active_proc, self._pause_at = None, self.clock.until
            history.busy = history.complete = behaviour.deciding = behaviour.under_orders = False
            self.running = self.clock.peek() <= self.clock.until

    # Finding things

    def bus(self, id: object) -> Bus:
        """The bus with this id."""
        return self.network.bus(id)

    def line(self, one: object, other: object) -> Line:
        """The line between these two buses."""
        return self.network.line(one, other)

    def find_line(self, one: str, other: str) -> Line | None:
        """The line between these two buses, if there is one."""
        return self.network.find_line(one, other)

    def circuit(self, one: object, other: object, number: int = 0) -> Circuit:
        """A circuit of the line between two buses, numbered from 1. An only circuit needs no number."""
        return self.network.circuit(one, other, number)

    @property
    def circuits(self) -> list[Circuit]:
        """The circuits of all lines, in order."""
        return self.network.circuits()

    def element(self, name: Any) -> Element:
        """The element that a name stands for: a bus's id, a pair of ids, or a pair and a circuit's number."""
        return self.network.element(name)

    def graph(self) -> nx.Graph:
        """What operates now: buses by id with their `power`, and lines with their `coupling` and `load`."""
        return self.network.graph()

    def next_target(self) -> Element | None:
        """What the next attack by a strategy would remove, if nothing changed first."""
        return self.agenda.next_target()

    def stream(self, name: str) -> np.random.Generator:
        """This run's random stream of that name. Drawing from one leaves all others alone."""
        return self.agenda.streams[name]

    # Results

    @property
    def attacks(self) -> int:
        """The number of elements removed so far."""
        return self.log.falls.attacks

    @property
    def trips(self) -> int:
        """The number of circuits that have tripped so far."""
        return self.log.trips

    @property
    def t1(self) -> int | None:
        """The number of attacks after which more clusters first operated than at the start."""
        return self._transitions.t1

    @property
    def t2(self) -> int | None:
        """The number of attacks until the first blackout."""
        return self._transitions.t2

    def note(self, text: str) -> None:
        """Add to `notes` something that the user should know of this run."""
        self.log.note(text)

    def summary(self) -> dict[str, Any]:
        """What sums up the run so far: its row of the runs table."""
        return {"seed": self.run_seed, "t1": self.t1, "t2": self.t2, **self.log.totals(self.running)}

    def columns(self) -> dict[str, Columns]:
        """Every table of the run so far, as lists by column."""
        return self.log.tables(self.summary())

    def table(self, name: str = "steps") -> pd.DataFrame:
        """One table: steps, events, runs or falls, or the states of elements if they are logged."""
        tables = self.columns()
        if name not in tables:
            raise InputError(
                f"This run has no table {name!r}, only {', '.join(tables)}. See the log settings."
            )
        return pd.DataFrame(tables[name])

    # Changing things

    @recorded
    def add_event(self, event: Event) -> None:
        """Append an event to the timeline. If it lies ahead, the run goes as if it had always been there.

        Without `at`, it happens now.
        """
        event = self.agenda.checked(event, self.spec)
        for _, name in event.named():
            self.element(name)
        self.agenda.schedule(event, self)

    @recorded
    def add_line(self, one: object, other: object, coupling: float, limit: float = math.inf) -> Line:
        """Build a line between two buses that have none."""
        return self.network.add_line(one, other, coupling, limit)
