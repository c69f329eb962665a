"""What the page says of pending responses, relays, the operator and the frequency."""

import pytest

from gridabm import Bus, Scenario


def test_a_grid_that_is_cut_apart_does_not_pass_for_served(open_tab):
    tab = open_tab("five_bus_cascade")
    assert tab.frame["pending"] == [] and tab.frame["census"]["connected"] == 1
    tab.finish()
    assert tab.frame["census"]["connected"] == 0 and len(tab.frame["cutOff"]) == 5
    assert tab.frame["pending"] == [
        "Buses 1, 3 and 4 are cut off from all generators.",
        "Buses 2 and 5 are cut off from all consumers.",
        "What is cut off goes dark at time 11, after the run has ended.",
    ]


def test_relays_are_seen_to_heat_up_until_they_trip(open_tab, replays):
    tab, heats = open_tab("operator_race", {"operator": False, "sweep": {}}), []
    tab.step()
    announced = tab.frame["pending"][-1]
    while not tab.frame["trips"]:
        heats.append(max(tab.frame["circuits"]["heat"]))
        if len(heats) == 3:
            replays(tab)
        tab.step()
    assert heats == pytest.approx([0, 0.2, 0.4, 0.6, 0.8], abs=1e-3)
    assert announced.endswith(f"trips at time {tab.frame['time']:.5g}.")
    tab.finish()
    replays(tab)


def test_the_operator_can_be_switched_on_and_seen(open_tab):
    tab = open_tab(Scenario(grid="case39"))
    tab.click("remove", "21", "22")
    assert max(tab.frame["lines"]["strain"]) > 1.5
    tab.session.choose("operator", True, True)
    tab.session.choose("operator.delay", "2", True)
    assert tab.frame["pending"] == ["The operator acts at time 2.001."]
    tab.step()
    assert tab.frame["curves"]["loads"]["most"][-1] == pytest.approx(1)
    assert min(tab.frame["buses"]["ordered"]) < 0 < max(tab.frame["buses"]["ordered"])
    assert "generation up" in tab.log[-1]


@pytest.mark.filterwarnings("ignore::gridabm.GridWarning")
def test_governors_can_be_switched_on_and_give_the_tables_frequency(open_tab):
    scenario = Scenario(grid="case39", physics="static", until=3, timeline=[{"at": 1, "trip_generator": 38}])
    tab = open_tab(scenario)
    for key in ("governors", "frequency_shedding"):
        tab.session.choose(key, True)
    tab.finish()
    hertz = tab.model.table()["frequency"].iloc[-1]
    assert hertz < -0.1 and tab.frame["hertz"] == {"nominal": 50, "now": pytest.approx(hertz, abs=1e-3)}
    swings = tab.frame["curves"]["swings"]
    assert swings["low"][-1] <= hertz <= swings["high"][-1]
    assert "Generation is lost at bus 38." in tab.log


def test_shedding_and_the_decisions_of_agents_are_told(open_tab):
    class Thrifty(Bus):
        def step(self):
            if self.model.attacks and self.id == "3":
                self.demand = 10

    tab = open_tab(Scenario(grid="case14", bus_class=Thrifty))
    tab.click("remove", "1", "5")
    assert "Bus 3 acts by the rules of Thrifty." in tab.log
    tab = open_tab("load_shedding", {"grid.inertia_constant": 2, "until": 4})
    tab.finish()
    assert any(text.startswith("The frequency is too low, so relays shed demand at") for text in tab.log)
