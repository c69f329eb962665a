import json
from pathlib import Path

import pytest

NOTEBOOK = Path(__file__).parents[2] / "analysis" / "from_logs_to_a_test.ipynb"


def test_the_notebooks_test_by_hand_is_the_one_that_compare_makes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for cell in json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    (row,) = names["comparison"].to_dict("records")
    assert row["p_value"] == pytest.approx(names["test"].pvalue)
    assert [row["low"], row["high"]] == pytest.approx(list(names["test"].confidence_interval()))
