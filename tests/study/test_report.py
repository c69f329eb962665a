import base64
import re
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

import gridabm
from gridabm import InputError, Scenario
from gridabm.report.figures.catalogue import figures_of

ODD = r"<b>$\frac$ & 東</b>"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_page_stands_alone_and_users_text_stays_text(tmp_path):
    def mine(model):
        return {bus.id: bus.row for bus in model.buses}

    mine.__name__ = ODD
    grid = gridabm.synthetic_grid(8)
    grid = replace(grid, ids=[ODD + id for id in grid.ids], name=ODD, position=None)
    sweep = {"strategy": [mine, "degree"]}
    scenario = Scenario(grid=grid, description=ODD, runs=2, sweep=sweep, observables={ODD: lambda model: 1})
    results = gridabm.run(scenario, out=tmp_path)
    page = Page(results.report())
    assert ODD in page.text and not page.tags & {"b", "script"}
    assert f"{results.runs.query('strategy == @ODD')['t2'].mean():.2f}" in page.text
    assert all(link.startswith("data:") for link in page.links)
    embedded = [base64.b64decode(link.partition(",")[2]) for link in page.links if "png" in link[:20]]
    names = ["curves", "supply", "outcomes", "map"]
    assert embedded == [(tmp_path / "figures" / f"{name}.png").read_bytes() for name in names]
    assert all(
        ElementTree.parse(tmp_path / "figures" / f"{name}.svg").getroot().tag.endswith("svg")
        for name in names
    )

    gridabm.run(scenario, seed=5, out=tmp_path, overwrite=True)
    assert not [*tmp_path.glob("*.html"), *tmp_path.glob("figures/*")]


def test_figures_show_the_tables_numbers_in_each_strategys_colour(small):
    results = gridabm.run(small, settings={"sweep.grid.coupling": [12, 8]})
    colour = results.colours()["degree"]
    t1, t2 = results.figure("sweep_grid_coupling").axes
    means = results.runs.query("strategy == 'degree'").groupby("grid.coupling")["t2"].mean()
    drawn = t2.containers[0].lines[0]
    assert drawn.get_color() == colour and t1.get_ylabel().startswith("T1")
    np.testing.assert_allclose(drawn.get_xydata(), means.reset_index())
    giant = results.figure("curves_2").axes[0].lines[0]
    curve = results.curves("giant").query("strategy == 'degree' and `grid.coupling` == 8")
    assert giant.get_color() == colour
    np.testing.assert_allclose(giant.get_ydata(), curve["mean"][: len(giant.get_ydata())])


def test_a_single_run_has_its_timeline():
    results = gridabm.run("five_bus_cascade")
    marks = results.figure("timeline").axes[0].collections[0].get_offsets()
    assert list(marks[:, 0]) == list(results.events.query("event in ('attack', 'trip')")["time"])


@pytest.mark.filterwarnings("ignore:.*dark from the start")
@pytest.mark.parametrize("keys", [{}, {"strategy": "degree", "runs": 2, "grid.coupling": 0.01}])
def test_a_study_in_which_nothing_happens_has_labelled_figures(small, keys):
    results = gridabm.run(Scenario(grid=small.grid), settings=keys)
    for name, plate in figures_of(results).items():
        assert name == "map" or any(axes.get_xlabel() for axes in plate.draw().axes)
    assert results.figure("map").axes[0].collections


@pytest.mark.parametrize("name", ["report.html", "figures/curves.png", "figures"])
def test_a_report_replaces_no_other_file(small, tmp_path, name):
    (mine := tmp_path / name).parent.mkdir(exist_ok=True)
    mine.write_text("mine")
    with pytest.raises(InputError, match=re.escape(str(mine))):
        gridabm.run(small, runs=1).report(tmp_path)
    assert mine.read_text() == "mine"
