"""Storms on real cases with an operator and crews: no repair may lower what is served."""

import time
import warnings

import numpy as np

import gridabm
from analysis.benchmarks.rows import Row, duration

# Each case, with the radius of its storm in the unit square of the layout, and the chance that a line falls.
STORMS = (("case_RTS_GMLC", 0.15, 0.5), ("case118", 0.15, 0.5), ("case_ACTIVSg2000", 0.03, 0.03))
TRACK = [[0.1, 0.75], [0.9, 0.4]]
CREWS_START = 3


def measure(quick: bool) -> list[Row]:
    rows, runs = [], 4 if quick else 200
    for case, radius, chance in STORMS:
        storm = {"at": 1, "storm": TRACK, "duration": 1, "radius": radius, "probability": chance}
        crews = {"at": CREWS_START, "crews": 3, "repair_time": 1, "repair_spread": 0.3}
        scenario = gridabm.Scenario(
            grid=case, runs=runs, overload_trips=True, until=200, timeline=[storm, crews]
        )
        with warnings.catch_warnings(action="ignore"):
            began = time.monotonic()
            operated = gridabm.run(scenario, settings={"operator": True})
            seconds = time.monotonic() - began
            plain = gridabm.run(scenario)
        worse, damage = _made_worse(operated), operated.runs["attacks"].mean()
        work = f"{runs} storms on `{case}`, {damage:.0f} elements each: storms in which a repair serves less"
        ours = f"{worse}, in {duration(seconds)}"
        met = worse == 0 and operated.failures.empty
        rows.append(Row(work, ours, "the paper's rules", str(_made_worse(plain)), target="0", met=met))
    return rows


def _made_worse(results: gridabm.Results) -> int:
    steps = results.steps
    drops = (steps.groupby("run")["served"].diff() < -1e-9) & (steps["time"] > CREWS_START)
    return len(np.unique(steps["run"][drops]))
