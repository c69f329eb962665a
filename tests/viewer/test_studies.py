"""Any run, and the runs of a study's folder."""

import json
import shutil
import warnings

import pytest

import gridabm
from gridabm import GridWarning, InputError, Scenario
from gridabm.simulation.scenario.files import bundled_scenarios

MEASURES = ["seed", "attacks", "trips", "end_time", "least_served", "energy_not_served"]


@pytest.fixture(autouse=True)
def no_notes():
    with warnings.catch_warnings(action="ignore", category=GridWarning):
        yield


def assert_is_row(tab, row):
    tab.finish()
    assert [tab.model.summary()[name] for name in MEASURES] == pytest.approx(list(row[MEASURES]), rel=1e-12)


def test_run_k_is_the_command_lines_run_k(open_tab, replays):
    scenario = Scenario(grid={"buses": 16}, strategy="random_line")
    runs, tab = gridabm.run(scenario, runs=4, jobs=1).runs, open_tab(scenario, replay=3)
    assert_is_row(tab, runs.iloc[3])
    replays(tab)
    tab.session.choose("run", "2")
    assert_is_row(tab, runs.iloc[2])
    tab.session.choose("run", "-1")
    assert "must be a whole number" in tab.shown["problem"]


def test_a_study_opens_at_its_worst_run(open_tab, tmp_path):
    scenario = Scenario(
        grid={"buses": 16}, sweep={"strategy": ["random_line", "degree"], "grid.coupling": [6, 12.5]}
    )
    runs = gridabm.run(scenario, runs=3, out=tmp_path / "study", jobs=1).runs
    tab = open_tab(tmp_path / "study")
    rows = tab.shown["form"]["study"]["rows"]
    assert [int(value) for _, value in rows] == sorted(runs["t2"])
    for place in (0, 5, 11):
        tab.session.choose("row", place)
        tab.finish()
        spec = tab.model.spec
        assert rows[place] == (
            f"run {tab.model.run}, {spec.strategy}, coupling {spec.grid.coupling}",
            str(tab.model.t2),
        )
    assert open_tab(tmp_path / "study" / "runs.csv", replay=2).model.run == 2
    with pytest.raises(InputError, match="numbered from 0 to 2"):
        open_tab(tmp_path / "study", replay=3)


@pytest.mark.parametrize("name", ["storm", "five_bus_cascade", "operator_race", "load_shedding", "heat_wave"])
def test_the_manifest_gives_the_very_run_again(open_tab, tmp_path, name):
    settings = {"until": 4} if name == "load_shedding" else {}
    runs = gridabm.run(name, runs=1, settings=settings, out=tmp_path / "study", jobs=1).runs
    order = runs.sort_values(["energy_not_served", "least_served"], ascending=[False, True], kind="stable")
    assert_is_row(open_tab(tmp_path / "study"), order.iloc[0])


def test_a_given_value_counts_even_if_it_equals_the_default(open_tab, tmp_path):
    settings = {"until": 4, "delays.rebalance": 0}
    gridabm.run("load_shedding", settings=settings, out=tmp_path / "study", jobs=1)
    assert open_tab(tmp_path / "study").model.spec.rebalancing_delay() == 0
    del settings["delays.rebalance"]
    with pytest.raises(InputError, match="overwrite"):
        gridabm.run("load_shedding", settings=settings, out=tmp_path / "study", jobs=1)


@pytest.mark.parametrize("name", ["storm", "heat_wave"])
def test_an_older_manifest_gives_the_run_again(open_tab, tmp_path, name):
    runs = gridabm.run(name, runs=1, out=tmp_path / "study", jobs=1).runs
    path = tmp_path / "study" / "manifest.json"
    path.write_text(json.dumps({k: v for k, v in json.loads(path.read_text()).items() if k != "given"}))
    assert_is_row(open_tab(tmp_path / "study"), runs.loc[runs["energy_not_served"].idxmax()])


def test_a_grid_file_that_has_gone_is_taken_from_the_folder_or_missed(open_tab, tmp_path):
    shutil.copytree(bundled_scenarios()["storm"].parent / "grids" / "five_buses", tmp_path / "served" / "own")
    scenario = Scenario(grid="own", strategy="degree", sweep={"grid.coupling": [5, 9]})
    gridabm.run(scenario, out=tmp_path / "study", jobs=1)
    tab = open_tab(tmp_path / "study")
    tab.session.choose("row", 1)
    assert tab.model.grid.coupling[0] == 9
    shutil.rmtree("own")
    tab = open_tab(tmp_path / "study")
    tab.session.choose("row", 1)
    assert "cannot be found" in tab.shown["problem"] and tab.model.grid.coupling[0] == 5


def test_a_contingency_table_plays_its_outages(open_tab, replays, tmp_path):
    table = gridabm.contingencies("case39", out=tmp_path / "n1", jobs=1).outages
    for row, tab in (
        (0, open_tab(tmp_path / "n1" / "contingencies.csv")),
        (4, open_tab(tmp_path / "n1", replay=4)),
    ):
        tab.finish()
        assert tab.shown["form"]["study"]["rows"][row][0] == table["targets"][row]
        assert (tab.model.grid.demand - tab.model.state.served).sum() == pytest.approx(table["lost"][row])
    replays(tab)


def test_what_cannot_be_opened_says_why(cli, tmp_path):
    (tmp_path / "empty").mkdir()
    scenario = Scenario(grid={"buses": 8}, strategy=lambda model: {bus.id: 1 for bus in model.buses})
    gridabm.run(scenario, out=tmp_path / "python", jobs=1)
    for arguments, words in (
        ([tmp_path / "empty"], "holds no study"),
        ([tmp_path / "python"], "written in Python"),
        (["storm", "--replay", "-1"], "count from 0"),
    ):
        outcome = cli("view", *arguments, "--no-open")
        assert outcome.status == 2 and words in outcome.err
