"""All pairs of a national grid with their cascades, against lightsim2grid's flows for the same pairs."""

import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import suppress
from functools import partial

import numpy as np
import powerio
import psutil

import gridabm
from analysis.benchmarks.rows import Row, cpu_seconds, duration, one_core
from gridabm.grid.published import matpower_case

HEADROOM = 0.05
PEER_PAIRS = 10_000  # The peer solves a sample. Its time for a pair does not depend on the other pairs.


def measure(quick: bool) -> list[Row]:
    with one_core():
        against_peer = _against_lightsim2grid("case118" if quick else "case2383wp")
    return [
        against_peer,
        _whole_command("case300" if quick else "case9241pegase", 2, most_seconds=3600, most_bytes=2e9),
        _whole_command("case300" if quick else "case_ACTIVSg70k", 1),
    ]


def _against_lightsim2grid(case: str) -> Row:
    """Ours includes reading the case, the headroom, the cascades and the tables."""
    study = partial(gridabm.contingencies, depth=2, secure_headroom=HEADROOM, jobs=1)
    with warnings.catch_warnings(action="ignore"):
        study("case118")  # This loads the compiled code.
        ours = cpu_seconds(partial(study, case), repeats=2)
        circuits = len(gridabm.load_grid(case).circuits)
        pairs = circuits * (circuits - 1) // 2
        theirs = _peer_seconds_per_pair(case) * pairs
    work = f"{pairs:,} pairs of `{case}`, with cascades"
    return Row(
        work,
        duration(ours),
        "lightsim2grid, DC flows alone",
        duration(theirs),
        theirs / ours,
        "10×",
        theirs >= 10 * ours,
    )


def _peer_seconds_per_pair(case: str) -> float:
    """Its contingency analysis with the DC model and the KLU solver, on a random sample of all pairs."""
    from lightsim2grid.algorithm import AlgorithmType
    from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP
    from lightsim2grid.network import init_from_matpower

    data = powerio.parse(matpower_case(case)).value.to_ppc()
    model, start = init_from_matpower(data), np.ones(len(data["bus"]), complex)

    rng, least = np.random.default_rng(0), np.inf
    sample = {tuple(sorted(rng.choice(len(data["branch"]), 2, replace=False))) for _ in range(PEER_PAIRS)}
    for _ in range(3):
        analysis = ContingencyAnalysisCPP(model)
        analysis.change_algorithm(AlgorithmType.DC_KLU)
        for pair in sample:
            analysis.add_nk(pair)
        began = time.process_time()
        analysis.compute(start, 10, 1e-8)
        flows = analysis.compute_power_flows()
        least = min(least, time.process_time() - began)
        assert np.nan_to_num(flows).any(axis=1).mean() > 0.5, "lightsim2grid solved too few of the pairs"
    return least / len(sample)


def _whole_command(case: str, depth: int, most_seconds: float = 0, most_bytes: float = 0) -> Row:
    """The time on the clock with two jobs, and the peak memory of all processes together."""
    with tempfile.TemporaryDirectory() as folder:
        command = [
            sys.executable,
            "-m",
            "gridabm",
            "contingencies",
            case,
            "--depth",
            str(depth),
            "--jobs",
            "2",
        ]
        command += ["--set", f"secure_headroom={HEADROOM}", "--out", folder]
        began, peak, used = time.monotonic(), 0, dict[int, float]()
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error):  # A worker may end between two calls.
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(one.memory_info().rss for one in family))
                used |= {one.pid: sum(one.cpu_times()[:2]) for one in family}
            time.sleep(0.5)
        seconds, outages = time.monotonic() - began, gridabm.load_contingencies(folder).search.outages
    work, ours = (
        f"{outages:,} outages of `{case}`, on two cores",
        f"{duration(seconds)}, {peak / 1e9:.2f} GB, {duration(sum(used.values()))} of processor time",
    )
    if not most_seconds:
        return Row(work, ours)
    target = f"{duration(most_seconds)}, {most_bytes / 1e9:g} GB"
    return Row(work, ours, target=target, met=seconds <= most_seconds and peak <= most_bytes)
