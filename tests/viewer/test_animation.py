import numpy as np
import pytest
from PIL import Image, ImageColor, ImageSequence

from gridabm import GridModel, load_scenario
from gridabm.report.figures import animation
from gridabm.report.figures.scenery import CLUSTER_COLOURS, Scenery


def lit_pixels(frame):
    """How much of the map has the first cluster's colour."""
    pixels = np.asarray(frame.convert("RGB"), int)[:, :550]
    return (np.abs(pixels - ImageColor.getrgb(CLUSTER_COLOURS[0])).sum(axis=2) < 30).sum()


def test_the_command_line_saves_a_run_from_light_to_dark(cli, tmp_path):
    (tmp_path / "s.yaml").write_text("description: $\\bad{ costs $5\ngrid: {buses: 12}\nstrategy: degree\n")
    assert cli("run", "s.yaml", "--animate", "my run.gif").status == 0
    model = GridModel(load_scenario("s.yaml"))
    model.run_model()
    with Image.open("my run.gif") as gif:
        lit = [lit_pixels(frame) for frame in ImageSequence.Iterator(gif)]
    assert len(lit) == model.t2 + 1 and lit[0] > 500 and lit[-1] == 0


@pytest.mark.parametrize("most", [4, 5, 7])
def test_a_long_run_has_few_frames_and_still_its_last(monkeypatch, tmp_path, most):
    monkeypatch.setattr(animation, "MOST_FRAMES", most)
    animation.animate(GridModel(grid={"buses": 30}, strategy="random_line"), tmp_path / "run.gif")
    with Image.open(tmp_path / "run.gif") as gif:
        lit = [lit_pixels(frame) for frame in ImageSequence.Iterator(gif)]
    assert most / 2 <= len(lit) <= most and lit[-1] == 0


def test_a_cluster_keeps_its_colour_when_pieces_break_off():
    model = GridModel(strategy="line_betweenness", seed=2)
    scenery = Scenery(model)
    while model.log.census().clusters < 6:
        before = scenery.colour
        model.step()
        scenery.update()
        on = model.state.operating
        for colour in set(before[on]):
            assert (
                np.bincount(scenery.colour[on & (before == colour)]).max() == (scenery.colour == colour).sum()
            )
    assert (
        len(set(zip(scenery.colour[on], model.state.labels()[on], strict=True)))
        == len(set(scenery.colour[on]))
        == 6
    )


def test_the_storm_is_drawn_where_it_fells_a_bus():
    storm = {
        "at": 1,
        "storm": [[-0.3, 0.2], [0.5, 0.6], [1.3, 0.5]],
        "duration": 5,
        "radius": 0.1,
        "fells": "buses",
    }
    model = GridModel(timeline=[storm])
    scenery = Scenery(model)
    assert scenery.weather()[0].centre is None
    while model.running:
        model.step()
        scenery.update()
        away = scenery.places[scenery.last_buses] - scenery.weather()[0].centre
        assert np.hypot(*away.T) == pytest.approx(0.1)
    assert model.attacks > 5
