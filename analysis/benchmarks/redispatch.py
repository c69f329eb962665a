"""One redispatch of a 2,000-bus grid, against pandapower's DC optimal power flow for the same outage."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import powerio

import gridabm
from analysis.benchmarks.rows import Row, cpu_seconds, duration, one_core
from gridabm.cascade.contingency import SettledGrid
from gridabm.cascade.settings import OperatorSettings, Rules
from gridabm.grid.published import matpower_case

OUTAGES = 10


def measure(quick: bool) -> list[Row]:
    """Ours is the whole answer to an outage: the split, the rebalancing, the program and the check."""
    case = "case_ACTIVSg200" if quick else "case_ACTIVSg2000"
    with one_core(), warnings.catch_warnings(action="ignore"):
        grid = gridabm.load_grid(case)
        worst = gridabm.contingencies(grid, jobs=1).outages.query("trips > 0").head(OUTAGES)
        circuits = [grid.circuit_ids.index(name) for name in worst["targets"]] or [0]
        settled, solve = SettledGrid(grid, Rules(True, None, OperatorSettings())), _peer(grid, case)
        follow = partial(settled.follow, trips_of=np.zeros(len(grid.circuits), np.int64))
        follow(np.array([circuits]))
        ours, theirs = [], []
        for circuit in circuits:
            if (seconds := solve(circuit)) is not None:
                ours.append(cpu_seconds(partial(follow, np.array([[circuit]]))))
                theirs.append(seconds)
    mine, peer = float(np.mean(ours)), float(np.mean(theirs))
    work = f"a redispatch of `{case}`, mean of {len(ours)} outages that overload it"
    return [
        Row(
            work,
            duration(mine),
            "pandapower's `rundcopp`",
            duration(peer),
            peer / mine,
            "10×",
            peer >= 10 * mine,
        )
    ]


def _peer(grid: gridabm.Grid, case: str) -> Callable[[int], float | None]:
    """A function that times the peer without one circuit, and gives None if it does not converge.

    The peer has the easier task: its generators run from zero at linear costs, and it sheds no demand.
    """
    import pandapower
    from pandapower.converter.pypower import from_ppc

    data = powerio.parse(matpower_case(case)).value.to_ppc()
    data["gen"][:, 9] = 0
    data["gencost"] = np.array([[2, 0, 0, 2, 10 + row % 7, 0] for row in range(len(data["gen"]))], float)
    lines = np.array([grid.line_rows[str(int(one)), str(int(other))] for one, other in data["branch"][:, :2]])
    branch_of = np.argsort(lines, kind="stable")
    net = from_ppc(data)
    lookup = net._from_ppc_lookups["branch"]

    def solve(circuit: int) -> float | None:
        element, kind = lookup.loc[branch_of[circuit], ["element", "element_type"]]
        net[kind].loc[int(element), "in_service"] = False
        try:
            return cpu_seconds(partial(pandapower.rundcopp, net), repeats=2)
        except pandapower.OPFNotConverged:
            return None
        finally:
            net[kind].loc[int(element), "in_service"] = True

    return solve
