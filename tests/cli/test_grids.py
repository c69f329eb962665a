import json
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

from gridabm import load_grid, synthetic_grid
from gridabm.report.figures.grid import draw_grid


@pytest.mark.usefixtures("data")
def test_inspect_gives_the_paper_s_numbers_for_colombia(cli):
    facts = json.loads(cli("inspect", "colombia", "--json").out)
    counts = [facts[key] for key in ("buses", "lines", "clusters", "generators", "consumers")]
    assert counts == [102, 158, 1, 28, 74]
    assert facts["demand"] == pytest.approx(28)
    assert facts["critical_coupling"] == pytest.approx(1.51, abs=0.005)


def test_inspect_counts_what_would_go_dark_and_says_notes_once(cli):
    Path("buses.csv").write_text("id,power\n1,24\n2,-24\n3,-1\n")
    Path("lines.csv").write_text("from,to\n1,2\n")
    outcome = cli("inspect", ".")
    table = {line[:20].strip(): line[20:] for line in outcome.out.splitlines()}
    assert (table["clusters"], table["demand"], table["critical coupling"]) == ("2", "25", "24")
    assert table["largest line load"] == "2 (not synchronizable)"
    assert outcome.err == "warning: No coupling is given, so the paper's 12 is used.\n"


def test_generate_writes_the_grid_of_its_seed_and_overwrites_only_when_asked(cli):
    assert cli("generate", "--buses", 30, "--seed", 4, "--set", "grid.q=0.6", "--out", "a é").status == 0
    refused = cli("generate", "--out", "a é")
    assert (refused.status, "--overwrite" in refused.err) == (2, True)
    assert load_grid("a é").checksum == synthetic_grid(30, seed=4, q=0.6).checksum
    cli("generate", "--out", "a é", "--overwrite")
    assert len(load_grid("a é").ids) == 102


def test_convert_applies_options(cli):
    cli("convert", "case14", "--out", "case", "--set", "headroom=0.5")
    facts = json.loads(cli("inspect", "case", "--json").out)
    assert (facts["unit"], facts["limited_lines"], facts["overloaded_lines"]) == ("MW", 20, 0)
    cli("convert", "case", "--out", "case.graphml", "--set", "uniform=true")
    assert {coupling for *_, coupling in nx.read_graphml("case.graphml").edges(data="coupling")} == {12}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("inspect nowhere", "no such file or folder"),
        ("inspect case9 --set buses=3", "does not apply"),
        ("inspect synthetic --set coupling", "KEY=VALUE"),
        ("inspect synthetic --figure grid.doc", "must end in .png"),
        ("generate --buses 1 --out a", "grid.buses"),
        ("convert case9 --out case9.m", "written as a folder"),
    ],
)
def test_bad_input_exits_with_2(cli, arguments, message):
    outcome = cli(*arguments.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_inspect_draws_a_figure_and_keeps_an_existing_one(cli):
    assert cli("inspect", "synthetic", "--set", "buses=2", "--figure", "grid.png").status == 0
    assert Path("grid.png").read_bytes().startswith(b"\x89PNG")
    assert cli("inspect", "synthetic", "--figure", "grid.png").status == 2


def test_the_figure_s_degree_histogram_is_networkx_s():
    grid = synthetic_grid()
    (panel,) = (axes for axes in draw_grid(grid).axes if axes.get_xlabel() == "Degree")
    assert [bar.get_height() for bar in panel.patches] == nx.degree_histogram(grid.to_networkx())[1:]


def test_inspect_loads_neither_mesa_nor_pandas():
    code = "import atexit, sys; atexit.register(lambda: print(*sys.modules)); "
    code += "from gridabm.cli.app import main; main()"
    command = [sys.executable, "-c", code, "inspect", "case14", "--set", "grid.frequency=60"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "buses" in printed
    assert not {"mesa", "pandas", "simpy"} & set(printed)
