"""A run's tables, kept by Mesa's DataCollector."""

from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from mesa import DataCollector

from gridabm.simulation.observables import Census, Ledger, take_census

if TYPE_CHECKING:
    from gridabm.simulation.model import GridModel

Columns = dict[str, list[Any]]

STEP_COLUMNS = ("step", "time", "attacks", *Census._fields[:-1], "max_load", "weak_fraction", "r", "v")
BUS_COLUMNS = ("id", "operating", "cluster", "power", "output", "served", "phase", "frequency")
LINE_COLUMNS = ("from", "to", "operating", "angle", "flow", "load")


class Falls:
    """When, after how many attacks, and why each bus and line first went out."""

    def __init__(self, model: "GridModel") -> None:
        self.model = model
        self._first: dict[str, dict[int, tuple[float, int, str]]] = {"bus": {}, "line": {}}

    def add(self, kind: str, rows: Iterable[int], cause: str) -> None:
        """Note that these buses or lines go out now."""
        fall = (self.model.clock.now, self.model.attacks, cause)
        for row in rows:
            self._first[kind].setdefault(row, fall)

    def columns(self) -> Columns:
        """One row for each element that fell. A line goes dark with either of its buses."""
        model, buses = self.model, self._first["bus"]
        rows = [("bus", model.grid.ids[row], *buses[row]) for row in sorted(buses)]
        lines = self._first["line"]
        for line in model.lines:
            fall = lines.get(line.row)
            for end in line.bus_rows:
                if (dark := buses.get(end)) and (fall is None or dark[:2] < fall[:2]):
                    fall = (dark[0], dark[1], "dark")
            if fall:
                rows.append(("line", line.id, *fall))
        names = ("element", "target", "time", "attacks", "cause")
        return {name: [row[place] for row in rows] for place, name in enumerate(names)}


class _Collector(DataCollector):
    """Takes our own columns as a ready row of numbers, which need none of the parent's deep copies."""

    model_reporters: dict[str, Any]

    def __init__(self, observables: dict[str, Any], of_buses: dict[str, Any], tables: Columns) -> None:
        self.row: tuple[Any, ...] = ()
        ours = {name: lambda _, place=place: self.row[place] for place, name in enumerate(STEP_COLUMNS)}
        self._users = {name: partial(read) for name, read in observables.items()}
        agents = {"step": ours["step"], "time": ours["time"]} | of_buses if of_buses else None
        super().__init__(ours | self._users, agents, tables=tables)
        self._ours = [self.model_vars[name] for name in STEP_COLUMNS]

    def collect(self, model: "GridModel") -> None:
        for column, value in zip(self._ours, self.row, strict=True):
            column.append(value)
        if self._users or self.agent_reporters:
            every, self.model_reporters = self.model_reporters, self._users
            try:
                super().collect(model)
            finally:
                self.model_reporters = every


class Logbook:
    """Logs steps, events and, on request, the state of every bus and line."""

    def __init__(self, model: "GridModel") -> None:
        self.model, self.falls = model, Falls(model)
        self.rows = 0
        self.row_time = self.event_time = 0.0
        # Summed in order, as a census sums, so that `served` starts at exactly 1.
        self._initial_demand = float(model.grid.demand.cumsum()[-1])
        self._ledger: Ledger | None = None
        self._counted = 0

        spec = model.spec
        of_buses = {name: name for name in BUS_COLUMNS}
        if spec.weak_buses_in_force():
            of_buses["basin_stability"] = "basin_stability"
        tables = {"events": ["time", "event", "target", "cause"]}
        if spec.log.lines:
            tables["line_states"] = ["step", "time", *LINE_COLUMNS]
        self.collector = _Collector(spec.observables, of_buses if spec.log.buses else {}, tables)
        self._events = [column.append for column in self.collector.tables["events"].values()]

    def event(self, event: str, target: str = "", cause: str = "") -> None:
        """Add a row to the events table."""
        add_time, add_event, add_target, add_cause = self._events
        self.event_time = self.model.clock.now
        add_time(self.event_time)
        add_event(event)
        add_target(target)
        add_cause(cause)

    def census(self) -> Census:
        """Count what operates now, and enter it in the run's totals."""
        state = self.model.state
        if self._ledger is None:
            self._ledger = Ledger(take_census(state, self._initial_demand), self._initial_demand)
        elif self._counted != state.revision:
            self._ledger.enter(self.model.clock.now, take_census(state, self._initial_demand))
        self._counted = state.revision
        return self._ledger.latest

    def step(self) -> None:
        """Add a row to the steps table."""
        model = self.model
        self.row_time = model.clock.now
        self.collector.row = (
            self.rows,
            self.row_time,
            model.attacks,
            *self.census()[:-1],
            model.state.largest_load(),
            model.measures.weak_fraction(),
            *(model.swing.order_and_speed() if model.swing else (np.nan, np.nan)),
        )
        self.collector.collect(model)
        if model.spec.log.lines:
            self._log_lines()
        self.rows += 1

    def summary(self, end: float) -> dict[str, Any]:
        """What sums up the run, had it ended at `end`."""
        model = self.model
        assert self._ledger is not None
        counts = {"t1": model.t1, "t2": model.t2, "attacks": model.attacks, "trips": model.trips}
        return {"seed": model.run_seed, **counts, "end_time": end, **self._ledger.totals(end)}

    def tables(self, end: float) -> dict[str, Columns]:
        """Every table, as lists by column."""
        tables = {
            "steps": self.collector.model_vars,
            **self.collector.tables,
            "runs": {name: [value] for name, value in self.summary(end).items()},
            "falls": self.falls.columns(),
        }
        if self.model.spec.log.buses:
            tables["bus_states"] = self.collector.get_agent_vars_dataframe().to_dict("list")
        return tables

    def _log_lines(self) -> None:
        model, state = self.model, self.model.state
        physics, count = model.swing or state, len(state.live)
        values = (
            [self.rows] * count,
            [self.row_time] * count,
            [line.ends[0] for line in model.lines],
            [line.ends[1] for line in model.lines],
            *(array.tolist() for array in (state.live, physics.angles(), physics.flows(), state.loads())),
        )
        for column, added in zip(self.collector.tables["line_states"].values(), values, strict=True):
            column.extend(added)
