"""How a study scales: with the cores that it has, and in memory with its number of runs."""

import subprocess
import sys
import time
from contextlib import suppress
from tempfile import TemporaryDirectory

import psutil

from analysis.benchmarks.rows import Row, duration


def measure(quick: bool) -> list[Row]:
    """Whole commands, from start-up to the last table. The machine must have two idle cores."""
    few, many = (50, 500) if quick else (1000, 10_000)
    _study(1, jobs=1)  # Fills the compilation cache.
    (one, alone), (two, together) = _study(many, jobs=1), _study(many, jobs=2)
    rows = [
        Row(
            f"{many:,} runs on two cores",
            duration(two),
            "one core",
            duration(one),
            one / two,
            "1.7× or more",
            one / two >= 1.7,
        )
    ]
    for jobs, large in ((1, alone), (2, together)):
        _, small = _study(few, jobs)
        work, ratio = f"peak memory of {many:,} runs with --jobs {jobs}", large / small
        rows.append(
            Row(
                work,
                f"{large:.0f} MB",
                f"{few:,} runs",
                f"{small:.0f} MB",
                ratio,
                "1.5× or less",
                ratio <= 1.5,
            )
        )
    return rows


def _study(runs: int, jobs: int) -> tuple[float, float]:
    """The seconds on the clock, and the peak megabytes of the command and its workers together."""
    with TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "gridabm", "attack", "synthetic", "--strategy", "random_bus"]
        command += ["--runs", str(runs), "--jobs", str(jobs), "--out", folder]
        began, peak = time.perf_counter(), 0
        with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as study:
            while study.poll() is None:
                with suppress(psutil.Error):  # A process may end while it is being measured.
                    peak = max(peak, sum(one.memory_info().rss for one in (study, *study.children())))
                time.sleep(0.1)
        if study.returncode:
            raise subprocess.CalledProcessError(study.returncode, command)
        return time.perf_counter() - began, peak / 1e6
