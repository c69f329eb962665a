"""What the page may read: uploads, and the folder being served."""

import io
import zipfile
from pathlib import Path

import pytest


def write(folder, files):
    folder.mkdir()
    for name, content in files.items():
        (folder / name).write_bytes(content)


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


@pytest.fixture
def tab(open_tab, tmp_path, monkeypatch, ring):
    write(tmp_path / "private", ring)
    write(tmp_path / "served" / "ring", ring)
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    return open_tab()


@pytest.mark.parametrize(
    "text",
    [
        "grid: ../private",
        "grid: ../missing",
        "grid: {source: ring, Positions: ../private/buses.csv}",
        "sweep: {grid.positions: [../private/buses.csv]}",
        "grid: {source: ring, machines: ../private/buses.csv}",
        "sweep: {grid.machines: [false, ../private/buses.csv]}",
        "grid: ring/../../private/buses.csv",
        "grid: '~/private'",
        "grid: 'PRIVATE'",
        "Grid: {Source: '  ../private'}",
        "grid: {<<: {source: ../private}}",
        "sweep: {grid: [ring, ../private]}",
        "sweep: {grid: [{source: ../private}]}",
        "sweep: {'grid[source]': [synthetic, 'PRIVATE']}",
        'grid: "a\\0b"',
    ],
)
def test_a_typed_scenario_cannot_read_outside_the_served_folder(tab, tmp_path, text):
    model = tab.model
    tab.session.choose("text", text.replace("PRIVATE", str(tmp_path / "private")))
    assert "outside the folder being served" in tab.shown["problem"] and tab.model is model


def test_a_sweep_cannot_move_the_folder(tab):
    tab.session.choose("text", "grid: private\nsweep: {folder: [..]}")
    assert tab.shown["problem"] == "scenario: sweep.folder: this can be set only in Python. Remove it."


@pytest.mark.parametrize(
    "source", ["linked", "linked/lines.csv", "half", "half/buses.csv", "half/bus.csv", "half/a.raw"]
)
def test_links_do_not_lead_outside(tab, tmp_path, ring, source):
    write(Path("half"), {"buses.csv": ring["buses.csv"]})
    try:
        Path("linked").symlink_to(tmp_path / "private", target_is_directory=True)
        for name in ("lines.csv", "a.DYR"):
            Path("half", name).symlink_to(tmp_path / "private" / "lines.csv")
    except OSError:
        pytest.skip("this system does not let us make links")
    tab.session.choose("text", f"grid: {source}")
    assert "outside the folder being served" in tab.shown["problem"]


def test_the_served_folder_can_be_read_whatever_is_showing(tab, ring):
    tab.session.choose("scenario", "five_bus_cascade")
    tab.session.choose("text", "grid: ring")
    assert tab.model.grid.ids[0] == "007" and not tab.shown["problem"]


def test_the_grid_named_on_the_command_line_stays_allowed(tab, open_tab):
    Path("mine.yaml").write_text("grid: ../private\n")
    mine = open_tab("mine.yaml")
    mine.session.choose("text", "grid: ../private\nstrategy: degree")
    assert mine.model.spec.strategy == "degree"
    mine.session.choose("grid", "synthetic")
    mine.session.choose("grid", "../private")
    assert len(mine.model.buses) == 4 and not mine.shown["problem"]


def test_uploads_of_each_shape_are_read_and_stay_on_offer(tab, ring):
    tab.session.upload({"Año 1.zip": zipped({f"grid/{name}": data for name, data in ring.items()})})
    assert tab.shown["form"]["values"]["grid"] == "Año 1" and len(tab.model.buses) == 4
    for edges in (b"a b\nb c\n", b"a b\n"):
        tab.session.upload({"../../case9": edges})
    assert tab.shown["form"]["grids"][-2:] == ["case9", "case9 (2)"] and len(tab.model.buses) == 2
    tab.session.choose("grid", "case9")
    tab.session.choose("text", tab.shown["form"]["text"])
    assert len(tab.model.buses) == 3 and not tab.shown["problem"]
    folder = tab.model.spec.folder
    assert [path.name for path in folder.iterdir()] == ["case9"]
    tab.session.catalogue.close()
    assert not folder.exists()


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"buses.csv": b"id,power\na,x\nb,1\n", "lines.csv": b"from,to\na,b\n"}, "line 2: power 'x' is not"),
        ({"empty.txt": b""}, "empty.txt: the file is empty"),
        ({"grid.pickle": b"x"}, "would run code"),
        ({"cut.zip": zipped({"buses.csv": "id"})[:30]}, "cut.zip: this zip cannot be opened"),
        ({"many.zip": zipped({f"{n}.csv": "" for n in range(201)})}, "200 files"),
        ({"x" * 300: b"a b"}, "cannot be stored"),
    ],
)
def test_a_bad_upload_leaves_the_run_as_it_was(tab, files, message):
    tab.step()
    before = {key: tab.shown[key] for key in ("form", "frame")}
    tab.session.upload(files)
    assert message in tab.shown["problem"] and "gridabm-" not in tab.shown["problem"]
    assert before.items() <= tab.shown.items()
