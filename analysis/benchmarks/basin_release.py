"""Basin stability beside the release fa448e9, which is unpacked from this repository's history."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from analysis.benchmarks.rows import Row, duration, one_core
from gridabm.errors import InputError

RELEASE = "fa448e9"
ROOT = Path(__file__).parents[2]

# Given a job and its number, a worker returns the processor time and a digest of the result.
Worker = Callable[[str, int], tuple[float, str]]

# The job in `basin_worker`, what it is, its repeats, the ratio that it must reach, and the aim.
JOBS = (
    ("colombia", "a `basin_stability` attack to blackout, Colombia", 2, 2.5, 8),
    ("synthetic", "the same on synthetic grids", 2, 2.5, 8),
    ("draw", "a draw on Colombia", 15, 1.3, 4),
    ("large", "a draw on 10,000 buses", 2, 1.0, 10),
)


def measure(quick: bool) -> list[Row]:
    """The two take turns on one core, so that a slow spell of the machine falls on both."""
    rows = []
    with tempfile.TemporaryDirectory() as folder, one_core():
        _unpack(folder)
        with _worker(ROOT) as ours, _worker(Path(folder)) as theirs:
            for job, work, repeats, must, aim in JOBS:
                pairs = [(ours(job, n), theirs(job, n)) for n in range(1 if quick else repeats)]
                now, then = np.mean([(one[0], other[0]) for one, other in pairs], axis=0)
                same = sum(one[1] == other[1] for one, other in pairs)
                figure = f"{duration(then)}; the same result in {same} of {len(pairs)}"
                target, met = f"{must:g}× (aim {aim}×)", bool(then / now >= must)
                rows.append(Row(work, duration(now), RELEASE, figure, then / now, target, met))
    return rows


def _unpack(folder: str) -> None:
    try:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        raise InputError(f"It needs git, and a clone that has the commit {RELEASE}") from None
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")


@contextmanager
def _worker(tree: Path) -> Iterator[Worker]:
    """A process that runs today's `basin_worker` with the gridabm in `tree`."""
    command = [sys.executable, "-P", str(Path(__file__).with_name("basin_worker.py"))]
    environment, pipe = os.environ | {"PYTHONPATH": str(tree)}, subprocess.PIPE
    with subprocess.Popen(command, env=environment, stdin=pipe, stdout=pipe, text=True) as process:

        def ask(job: str, number: int) -> tuple[float, str]:
            assert process.stdin and process.stdout
            print(job, number, file=process.stdin, flush=True)
            if not (answer := process.stdout.readline().split()):
                raise InputError(f"The job {job} failed, as shown above")
            return float(answer[0]), answer[1]

        yield ask
