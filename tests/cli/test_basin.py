from pathlib import Path

import pandas as pd
import pytest

from gridabm import basin_stability, load_grid


@pytest.fixture
def mine(cli):
    folder = Path("mine")
    folder.mkdir()
    (folder / "buses.csv").write_text("id,power\n=Peñol,2\nb,-1\nc,-1\n", encoding="utf-8")
    (folder / "lines.csv").write_text("from,to\n=Peñol,b\nb,c\n", encoding="utf-8")
    return folder


def test_the_file_holds_what_python_gives(cli, mine):
    flags = (
        "--samples 80 --seed 3 --jobs 2 --set basin.horizon=100 --set frequency_range=50 --set damping=0.2"
    )
    outcome = cli("basin", mine, *flags.split(), "--out", "new/basin.csv")
    assert outcome.status == 0
    assert "240 of 240 draws" in outcome.err
    written = pd.read_csv("new/basin.csv", encoding="utf-8-sig")
    assert written.id.tolist() == ["'=Peñol", "b", "c"]
    grid = load_grid(mine, damping=0.2)
    expected = basin_stability(grid, 80, seed=3, horizon=100, frequency_range=50)
    assert f"Lowest: {expected.id[expected.basin_stability.idxmin()]} (" in outcome.out
    pd.testing.assert_frame_equal(written.drop(columns="id"), expected.drop(columns="id"))


def test_without_a_file_the_table_is_printed(cli, mine):
    outcome = cli("basin", mine, "--measure", "survivability", "--precision", 0.1, "--bus", "b")
    header, row, _ = outcome.out.splitlines()
    assert header.split() == ["id", "survivability", "low", "high", "samples"]
    assert row.split()[0] == "b"


def test_a_file_is_replaced_only_when_asked(cli, mine):
    Path("basin.csv").write_text("precious")
    refused = cli("basin", mine, "--out", "basin.csv")
    assert (refused.status, Path("basin.csv").read_text()) == (2, "precious")
    assert "--overwrite" in refused.err
    assert cli("basin", mine, "--out", "basin.csv", "--overwrite").status == 0
    assert len(pd.read_csv("basin.csv")) == 3


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--samples -1", "samples: -1 should be"),
        ("--jobs 0", "jobs: 0 should be"),
        ("--set basin.treshold=1", "Did you mean 'threshold'"),
        ("--set grid.copling=1", "Did you mean 'coupling'"),
        ("--set horizon", "KEY=VALUE"),
        ("--preset nauk", "Did you mean 'nauck'"),
        ("--preset nauck --set grid.coupling=5", "the preset fixes this"),
        ("--out mine", "this is a folder"),
        ("--out mine/buses.csv/basin.csv", "cannot write in"),
    ],
)
def test_bad_input_is_explained(cli, mine, flags, message):
    outcome = cli("basin", mine, *flags.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
