import io
import json
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest

import gridabm


def test_rank_lists_networkxs_scores_in_order(cli):
    table = pd.read_csv(io.StringIO(cli("rank", "synthetic", "--by", "betweenness", "--top", 0, "--csv").out))
    expected = nx.betweenness_centrality(gridabm.load_grid("synthetic").to_networkx(), normalized=False)
    assert dict(zip(table.bus.astype(str), table.betweenness, strict=True)) == pytest.approx(expected)
    assert table.betweenness.round(6).is_monotonic_decreasing


def test_rank_puts_the_least_stable_bus_first(cli):
    settings = ["--set", "buses=12", "--set", "weak_buses.samples=16"]
    table = pd.read_csv(
        io.StringIO(cli("rank", "synthetic", "--by", "basin_stability", "--csv", *settings).out)
    )
    assert table.basin_stability.is_monotonic_increasing
    assert (table.basin_stability * 16 % 1 == 0).all()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["rank", "synthetic", "--by", "degre"], "Did you mean 'degree'?"),
        (["sync", "synthetic", "--couplings", "1:2"], "FROM:TO:COUNT"),
        (["scenarios", "strom"], "Did you mean 'storm'?"),
    ],
)
def test_bad_input_has_status_two(cli, arguments, words):
    outcome = cli(*arguments)
    assert outcome.status == 2
    assert words in outcome.err


def test_sync_writes_a_table_and_a_figure_and_keeps_them(cli):
    command = ["sync", "synthetic", "--set", "buses=8", "--couplings", "0.1:12:2", "--out", "sweep"]
    assert "Critical coupling" in cli(*command).out
    assert list(pd.read_csv("sweep/sync.csv").v > 0.1) == [True, False]
    assert "critical coupling" in Path("sweep/sync.svg").read_text("utf-8")
    assert cli(*command).status == 2


def test_a_printed_scenario_runs_from_another_folder(cli):
    assert "five_bus_cascade" in cli("scenarios").out
    Path("mine.yaml").write_text(cli("scenarios", "five_bus_cascade").out, "utf-8")
    assert gridabm.run("mine.yaml").runs.trips.item() == 5


def test_schema_prints_json(cli):
    assert "timeline" in json.loads(cli("schema").out)["properties"]


def test_help_loads_no_heavy_library():
    code = "import sys, gridabm.cli.app; print(sys.modules.keys() & {'numpy', 'pandas', 'mesa', 'pydantic'})"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
