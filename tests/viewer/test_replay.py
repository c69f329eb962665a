"""Whatever is done in the page, its download gives the same tables on the command line."""

import numpy as np
import pytest

from gridabm import Scenario

SMALL = {"source": "synthetic", "buses": 14}
SCENARIOS = {
    "attack loop": {"strategy": "random_bus"},
    "counted attack": {"timeline": [{"at": 1, "attack": "degree", "every": 1, "count": 30}]},
    "delays": {"strategy": "random_line", "delays": {"split": 0.5, "rebalance": 0.25, "check": 0.25}},
    "trips": {"strategy": "line_load", "overload_trips": True, "grid": SMALL | {"headroom": 0.5}},
    "crews": {"strategy": "degree", "until": 30, "timeline": [{"crews": 1, "repair_time": 2.5}]},
    "poisson": {"timeline": [{"attack": "random_bus", "rate": 2}, {"at": 0, "remove_bus": 3}]},
    "swing": {"physics": "swing", "strategy": "degree", "log": {"interval": 0.5}},
    "swing trips": {
        "physics": "swing",
        "strategy": "line_load",
        "overload_trips": True,
        "grid": SMALL | {"headroom": 1},
        "log": {"interval": 0.4, "buses": True, "lines": True},
    },
}


@pytest.mark.parametrize("moves", [0, 7, 45])
@pytest.mark.parametrize("name", SCENARIOS)
def test_any_steps_clicks_and_branches_replay(open_tab, replays, name, moves):
    tab, rng = (
        open_tab(Scenario(**{"grid": SMALL, "seed": moves} | SCENARIOS[name])),
        np.random.default_rng(moves),
    )
    for _ in range(moves):
        if (draw := rng.random()) < 0.5:
            tab.step()
        elif draw < 0.6:
            tab.session.go(str(rng.choice(["back", "previous trip", "next trip"])))
        elif draw < 0.65:
            tab.session.go(int(rng.integers(tab.frame["lastMoment"] + 1)))
        else:
            kind, action = rng.choice(["bus", "line"]), rng.choice(["remove", "protect", "restore"])
            tab.session.click(str(action), str(kind), int(rng.integers(12)))
    replays(tab)


@pytest.mark.parametrize("name", ["attack loop", "counted attack", "swing"])
def test_a_restore_after_the_blackout_replays(open_tab, replays, name):
    tab = open_tab(Scenario(**{"grid": SMALL} | SCENARIOS[name]))
    tab.finish()
    attacks = tab.model.attacks
    for element in list(tab.model.network.damaged):
        tab.click("restore", element.id)
    tab.step(5)
    assert tab.model.state.operating.all() and tab.model.attacks == attacks
    replays(tab)


@pytest.mark.parametrize("physics", ["static", "swing"])
def test_an_uploaded_grid_travels_with_the_download(open_tab, replays, ring, physics):
    tab = open_tab(None, {"physics": physics, "strategy": "none"})
    tab.session.upload(ring)
    tab.session.choose("grid.coupling", "7,5")
    tab.click("remove", "007", "=1+1")
    tab.step(3)
    tab.click("remove", "=1+1")
    assert tab.download("scenario").name == "replay.zip"
    assert (tab.model.attacks, tab.model.grid.coupling[0]) == (2, 7.5)
    replays(tab)


def test_a_stop_at_a_located_trip_replays(open_tab, replays):
    tab = open_tab("five_bus_cascade", {"delays.split": 0})
    while not tab.model.trips:
        tab.step()
    assert tab.model.clock.now == pytest.approx(2.247676, abs=1e-3)
    replays(tab)


def test_one_case_of_a_sweep_replays(open_tab, replays):
    tab = open_tab("storm")
    tab.session.choose("case", 1)
    tab.step(40)
    assert b"crews: 1" in tab.download("scenario").content
    replays(tab)
