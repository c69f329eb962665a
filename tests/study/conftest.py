import pytest

import gridabm
from gridabm.study.parallel import pool


@pytest.fixture
def small():
    """A scenario whose runs take a few milliseconds."""
    sweep = {"strategy": ["degree", "random_line"]}
    return gridabm.Scenario(grid={"source": "synthetic", "buses": 16}, seed=3, runs=6, sweep=sweep)


@pytest.fixture
def tables():
    """A function that gives the bytes of a result folder's tables and manifest, by name."""

    def read(folder):
        kept = (".csv", ".parquet", ".json")
        found = {path.name: path.read_bytes() for path in folder.iterdir() if path.suffix in kept}
        assert len(found) > 4
        return found

    return read


@pytest.fixture
def eager_workers(monkeypatch):
    """Workers start however little work there is."""
    monkeypatch.setattr(pool, "START_UP", 0)
