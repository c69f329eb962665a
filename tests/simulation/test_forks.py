"""Copies of a model in mid-run."""

import copy
import pickle
import subprocess
import sys
import threading

import mesa
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridabm
from gridabm import Attack, Bus, GridModel, InputError, RemoveBus
from tests.simulation.builders import finished, logged, quiet_model, uneven_grid
from tests.simulation.test_random_timelines import anything, delays, grids, times

GRID = uneven_grid(3)
MESH = uneven_grid(3, generation=1, demand=1)
WAYS = [GridModel.copy, copy.copy, copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))]
EACH_WAY = pytest.mark.parametrize("fork", WAYS, ids=["copy", "shallow", "deepcopy", "pickle"])


def to_the_end(model):
    model.run_model()
    return repr(model.columns())


class Moody(Bus):
    """Uses each of the model's sources of chance, and waits in the way that can be copied."""

    def __init__(self, model, row):
        super().__init__(model, row)
        self.friends, self.moods = self.neighbours, []
        model.clock.later(1 + self.random.random(), self.wake)

    def wake(self):
        self.moods.append(self.rng.random() + self.model.stream("mood").random())
        self.friends[0].demand *= 0.5 + self.moods[-1] / 2
        if len(self.moods) < 3:
            self.model.clock.later(1.7, self.wake)


class Ticking(Bus):
    def process(self):
        for self.ticks in range(5):
            yield self.model.clock.timeout(1.3)
            self.demand *= 0.9 + self.model.stream("tick").random() / 5


@settings(max_examples=60)
@given(grids(), st.sampled_from(["static", "swing"]), delays, st.sampled_from(WAYS), times, st.data())
def test_a_fork_goes_on_as_the_original_would(grid, physics, delays, fork, time, data):
    timeline = data.draw(st.lists(anything(grid, physics), max_size=6))
    keys = {"physics": physics, "until": 9, "log": {"interval": 1, "buses": True}, "delays": delays}
    keys |= data.draw(
        st.sampled_from([{}, {"overload_trips": True}, {"relays": True, "operator": {"delay": 0.4}}])
    )
    keys["bus_class"] = data.draw(st.sampled_from([None, None, Moody, Ticking]))
    crews = gridabm.Crews(
        1, repair_time=1, repair_spread=0.5, priority=data.draw(st.sampled_from(["damage", "demand"]))
    )
    models = [quiet_model(grid, *timeline, crews, **keys) for _ in range(2)]
    steps, edited = data.draw(st.integers(0, 3)), data.draw(st.booleans())
    for model in models:
        model.advance_to(time)
        for _ in range(steps):
            model.step()
        if edited:
            model.buses[1].demand += 0.5
            model.lines[2].remove()
            model.add_event(Attack("random_line", rate=1, count=2))
    original, never_forked = models
    twin, so_far = fork(original), repr(original.columns())
    assert repr(twin.columns()) == so_far
    expected = to_the_end(never_forked)
    assert to_the_end(twin) == expected
    assert repr(original.columns()) == so_far
    assert to_the_end(original) == expected


@EACH_WAY
def test_a_fork_has_its_own_agents_closures_and_strategy(fork):
    order = [5, 2, 7, 1]
    model = quiet_model(MESH, Attack(lambda _: {order.pop(): 1}, at=1, every=1, count=3))
    guest, bus = mesa.Agent(model), model.bus(4)
    guest.home = bus
    model.clock.later(1.5, lambda: bus.remove())
    model.step()
    twin = fork(model)
    twin.run_model()
    assert (model.attacks, order) == (1, [5, 2, 7])
    assert logged(twin, "attack") == ["1", "4", "7", "2"]
    assert list(twin.agents)[-1].home is twin.bus(4)
    assert mesa.Agent(twin).unique_id == guest.unique_id + 1


def test_elements_that_are_copied_with_their_model_belong_to_the_copy():
    model = quiet_model(GRID)
    for way in (copy.deepcopy, WAYS[-1]):
        line, twin, bus = way((model.lines[1], model, model.bus(2)))
        assert (line, bus) == (twin.lines[1], twin.bus(2))


def test_a_long_chain_of_agents_is_no_deep_recursion():
    model = quiet_model({"source": "synthetic", "buses": 1500, "coupling": 500}, bus_class=Moody)
    for bus, following in zip(model.buses, model.buses[1:], strict=False):
        bus.following = following
    twin = model.copy()
    assert twin.buses[-2].following is twin.buses[-1]


@pytest.mark.parametrize("rank_once", [False, True])
def test_an_attacker_that_asks_forks_agrees_with_the_built_in_look_ahead(rank_once):
    def look_ahead(model):
        scores = {}
        for bus in model.buses:
            fork = model.copy()
            assert fork.next_target() is None
            fork.bus(bus.id).remove()
            fork.run_model()
            scores[bus.id] = model.state.served.sum() - fork.state.served.sum()
        return scores

    own, built_in = (
        finished(GRID, Attack(by, at=1, every=1, count=3, rank_once=rank_once))
        for by in (look_ahead, "bus_loss")
    )
    assert logged(own, "attack") == logged(built_in, "attack")
    np.testing.assert_array_equal(own.table().served, built_in.table().served)


def test_what_cannot_be_copied_is_named():
    model = quiet_model(GRID, bus_class=Moody)
    model.bus(3).lock = threading.Lock()
    with pytest.raises(InputError, match="the attribute 'lock' of <bus 3>"):
        model.copy()

    model = quiet_model(GRID)
    model.clock.process(Ticking.process(model.bus(1)))
    with pytest.raises(InputError, match=r"process Ticking\.process.*by hand"):
        model.copy()
    with pytest.raises(InputError, match=r"process Ticking\.process.*middle of"):
        finished(GRID, Attack(GridModel.copy, at=1), bus_class=Ticking)


@EACH_WAY
def test_a_users_event_with_a_process_of_its_own_is_replayed(fork):
    class Twice(RemoveBus):
        def process(self, model, cue):
            yield from super().process(model, cue)
            yield model.clock.timeout(2)
            model.bus(5).remove()

    class Own(GridModel):
        def __init__(self, first):
            super().__init__(grid=GRID, timeline=[Twice(names=first, at=1)])

    model = Own(2)
    model.advance_to(2)
    assert to_the_end(fork(model)) == to_the_end(model)
    assert model.attacks == 2


def test_a_pickle_opens_in_another_process(tmp_path):
    model = GridModel("storm")
    model.advance_to(6)
    (tmp_path / "model").write_bytes(pickle.dumps(model))
    code = "import pickle, sys; m = pickle.load(open(sys.argv[1], 'rb')); m.run_model(); print(m.summary())"
    printed = subprocess.run([sys.executable, "-c", code, tmp_path / "model"], capture_output=True, text=True)
    model.run_model()
    assert printed.stdout.strip() == str(model.summary()), printed.stderr
