import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridabm
from analysis.paper import comparison, published
from analysis.paper.__main__ import main
from analysis.paper.studies import Effort, Laboratory


def test_the_quick_mode_without_colombia_does_the_synthetic_half(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("GRIDABM_DATA", str(tmp_path / "no data"))
    assert main(["--quick", "--jobs", "1", "--out", str(tmp_path)]) == 0
    assert "only the synthetic half" in capsys.readouterr().err
    numbers = {int(path.name[:2]) for path in (tmp_path / "figures").glob("*.png")}
    assert numbers == set(range(1, 15)) - {6, 12}
    table = pd.read_csv(tmp_path / "transitions.csv").set_index(["strategy", "measure"])
    runs = pd.read_csv(tmp_path / "studies" / "synthetic" / "runs.csv")
    assert len(table) == 16
    assert table.at[("degree", "t2"), "mean"] == runs.query("strategy == 'degree'")["t2"].mean() - 1


def test_colombias_exact_entries_and_its_correlation(data, tmp_path):
    laboratory = Laboratory(tmp_path, Effort(3, 2, 0, samples=1, couplings=(), sync_points=0), jobs=1)
    by_grid = {"colombia": laboratory.attacks("colombia")}
    t1 = comparison.transitions(by_grid).query("measure == 't1'").set_index("strategy")
    for strategy in ("betweenness", "line_betweenness", "line_load"):
        assert t1.at[strategy, "mean"] == published.TRANSITIONS["colombia"][strategy][0]
        assert t1.at[strategy, "agrees"]
    # Resampling two runs gives either one alone, or both.
    operating = by_grid["colombia"].basin.table("bus_states").query("operating")
    table = comparison.correlations(by_grid).set_index("over")
    for over, states in (("all buses", operating), ("generators", operating.query("power > 0"))):
        parts = [states, *(rows for _, rows in states.groupby("run"))]
        each = [np.corrcoef(part["power"], part["basin_stability"])[0, 1] for part in parts]
        assert list(table.loc[over, ["low", "high"]]) == pytest.approx([min(each), max(each)])


def test_it_uses_the_public_interface_alone():
    text = "".join(path.read_text(encoding="utf-8") for path in Path(published.__file__).parent.glob("*.py"))
    assert "from gridabm" not in text
    assert set(re.findall(r"\bgridabm\.(\w+)", text)) <= set(gridabm.__all__)
