"""Bus and line tables: folders, workbooks and data frames."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from gridabm import InputError, load_grid, save_grid, synthetic_grid
from gridabm.grid import reading

BUSES = "id,power,damping\nBogotá,1500.5,0.1\nCali,-1000,0.25\n007,-500.5,0.5\n"
LINES = "from,to,coupling\nBogotá,Cali,8.5\nCali,007,1200\n"


def semicolons(text):
    return text.replace(",", ";").replace(".", ",")


SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 with tabs": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "decomposed accents": lambda text: text.replace("á", "a\u0301"),
    "decimal commas": semicolons,
    "grouped thousands": lambda text: semicolons(text).replace("1500", "1.500").replace("1200", "1.200"),
    "spaces": lambda text: text.replace(",", "   "),
    "padded": lambda text: text.replace(",", " | ").replace("\n", "\xa0 \n"),
    "quoted": lambda text: '"' + text.strip().replace(",", '" , "').replace("\n", '"\n"') + '"',
    "title and gaps": lambda text: "Bus data from my grid to 2030,,\n\n" + text.replace("\n", "\n,,\n\n"),
    "comments": lambda text: "sep=,\n# " + text.replace("\n", "\n# checked\n", 1),
    "margins": lambda text: "".join(f",{row},,\n" for row in text.splitlines()),
    "other names": lambda text: text.replace("id,power", "Bus ID,P").replace(
        "from,to,coupling", "BUS1,BUS2,K"
    ),
    "typeset minus": lambda text: text.replace("-", "−"),
}


@pytest.mark.parametrize("form", SAVED)
def test_files_as_people_save_them(folder, form):
    grid = load_grid(folder(SAVED[form](BUSES), SAVED[form](LINES)))
    assert grid.ids == ("Bogotá", "Cali", "007")
    assert list(grid.generation - grid.demand) == [1500.5, -1000, -500.5]
    assert (list(grid.damping), list(grid.coupling)) == ([0.1, 0.25, 0.5], [8.5, 1200])


@pytest.mark.parametrize(
    ("buses", "lines", "message"),
    [
        (BUSES + "Cali,0,1\n", LINES, r"buses.csv, line 5: id 'Cali' is a duplicate of line 3"),
        (BUSES, LINES + "Cali,Bogota,1\n", r"lines.csv, line 4: to 'Bogota' is not a bus.*mean 'Bogotá'"),
        (BUSES.replace("-1000", "NaN"), LINES.replace("8.5", "0"), r"(?s)2 problems.*line 3: power 'NaN'"),
        (BUSES.replace("-1000", ""), LINES, "line 3: power '' is empty"),
        (BUSES.replace("0.25", "-1"), LINES, "line 3: damping '-1' must be finite and at least 0"),
        (BUSES, LINES[:-6], "line 3: 2 cells under a header of 3"),
        (BUSES, LINES.replace("8.5", "8,5"), "line 2: 4 cells"),
        (BUSES.replace("0.25", '"0.25'), LINES, "line 3: a quote is not closed"),
        (BUSES + "Total,0,0.85\n", LINES, "row of totals"),
        (BUSES, "from;to;coupling\nCali;007;1,200\n", "could be 1200 or 1.2; set grid.decimal"),
        (BUSES, "a,b\nCali,007\n", "grid.columns.from=NAME"),
        (BUSES, "", "it is empty"),
        ("id,power\n", "from,to\n", "no buses"),
        ("id,power,power\n1,1,1\n", "from,to\n", "'power' twice"),
        ("id,kind,power\n1,generator,1\n2,consumer,1\n", "from,to\n1,2\n", "contradicts the bus's kind"),
        ("id,kind\n1,generator\n2,consumr\n", "from,to\n1,2\n", "'consumr' is not understood"),
        ("id,name\n1,Cali\n2,Pasto\n", "from,to\nCali,Pasto\n", "set grid.columns.id=name"),
        ("id,generation,demand_kw\n1,1,0\n2,0,900\n", "from,to\n1,2\n", "generation_mw"),
    ],
)
def test_faults_are_named_with_their_place(folder, buses, lines, message):
    with pytest.raises(InputError, match=message):
        load_grid(folder(buses, lines))


def test_options_settle_what_a_file_leaves_open(folder):
    path = folder(
        "Stacja;Moc\nŁódź;1,200\nKraków;-1,200\n".encode("cp1250"), "A;B\nŁódź;Kraków\n".encode("cp1250")
    )
    columns = {"id": "Stacja", "power": "moc", "from": "A", "to": "B"}
    grid = load_grid(path, columns=columns, decimal=",", encoding="cp1250")
    assert (grid.ids, list(grid.generation)) == (("Łódź", "Kraków"), [1.2, 0])
    with pytest.raises(InputError, match="no column 'Peak'"):
        load_grid(path, columns=columns | {"demand": "Peak"}, decimal=",")


def test_parallel_lines_add_and_what_is_off_stays_out(folder):
    buses = "id,power,in service\n1,1,yes\n2,-1,yes\n3,0,no\n"
    lines = "from,to,coupling,limit,shift_deg,status\n1,2,3,1,0,1\n2,1,1,2,8,1\n"
    lines += "1,2,9,9,0,0\n2,3,1,1,0,1\n2,2,1,1,0,1\n"
    grid = load_grid(folder(buses, lines))
    assert grid.ids == ("1", "2")
    assert (*grid.coupling, *grid.limit, *np.degrees(grid.shift)) == pytest.approx((4, 3, -2))


def test_units_and_reactances_make_a_physical_grid(folder):
    buses = "Bus,Load (kW),Pmax [MW]\n1,0,30\n2,0,10\n3,8000,0\n"
    grid = load_grid(folder(buses, "from_bus,to_bus,x,Rating (MVA)\n1,3,0.1,50\n2,3,0.5,0\n"))
    assert (grid.unit, list(grid.generation), list(grid.demand)) == ("MW", [6, 2, 0], [0, 0, 8])
    assert (list(grid.coupling), list(grid.limit)) == ([1000, 200], [50, np.inf])


def test_a_grid_without_powers_gets_a_seeded_draw(folder):
    path = folder("id\n" + "\n".join("abcdefghij"), "from,to\na,b\n")
    first, again, other = (load_grid(path, seed=seed, generator_share=0.3) for seed in (1, 1, 2))
    assert first.generation.sum() == 3 == pytest.approx(first.demand.sum())
    assert first.checksum == again.checksum != other.checksum
    assert any("seeded draw" in note for note in first.notes)


def test_a_misspelt_column_is_noted(folder):
    assert any(
        "dampng" in note for note in load_grid(folder(BUSES.replace("damping", "dampng"), LINES)).notes
    )


def test_gridkit_transformers_join_the_voltage_levels(folder):
    path = folder(
        "bus_id,tags,x,y\n1,'a,b',5,50\n2,,6,51\n3,,6,52\n".replace("y\n", "y,geometry\n").replace(
            "50\n", "50,'POINT(5 50)'\n"
        ),
        "line_id,bus0,bus1,geometry\n9,1,2,'LINESTRING(5 50,6 51)'\n",
    )
    (path / "transformers.csv").write_text("transformer_id,bus0,bus1\n10,2,3\n")
    assert load_grid(path).ends.tolist() == [[0, 1], [1, 2]]


def test_a_grid_past_the_size_limit_is_refused(folder, monkeypatch):
    monkeypatch.setattr(reading, "MOST_BUSES", 2)
    with pytest.raises(InputError, match="3 buses are more than the limit of 2"):
        load_grid(folder(BUSES, LINES))


def workbook(path, **sheets):
    book = Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_s_sheets_are_found_by_their_headers(tmp_path):
    lines = [["From", "To", "K"], [1, 2.0, "8,5"]]
    buses = [["My grid"], [], [None, "ID", "Power"], [None, 1, 2.5], [], [None, "2", -2.5]]
    grid = load_grid(workbook(tmp_path / "grid.xlsx", Hoja1=lines, Hoja2=buses))
    assert (grid.ids, list(grid.demand), list(grid.coupling)) == (("1", "2"), [0, 2.5], [8.5])


def test_a_formula_without_a_result_is_not_taken_for_zero(tmp_path):
    path = workbook(tmp_path / "grid.xlsx", buses=[["id", "demand"], [1, "=1+1"]], lines=[["from", "to"]])
    with pytest.raises(InputError, match="sheet buses, row 2: '=1\\+1' has no saved result"):
        load_grid(path)


def test_frames_may_hold_ids_in_their_index():
    buses = pd.DataFrame({"power": [1, -1], "capacity": pd.array([2, None], "Int64")}, index=[10, 20])
    lines = pd.DataFrame({"source": [10.0], "target": [20.0]}).set_index(["source", "target"])
    grid = load_grid((buses, lines))
    assert (grid.ids, list(grid.capacity)) == (("10", "20"), [2, np.inf])
    with pytest.raises(InputError, match="bus frame, row 20: power 'nan' is not a number"):
        load_grid((buses.assign(power=[1, None]), lines))


words = st.text("a1é#%=-+@'\",; .", min_size=1, max_size=5).filter(lambda text: text == text.strip())


@settings(max_examples=60)
@given(st.lists(words, min_size=4, max_size=4, unique=True), st.floats(1e-9, 1e9), st.booleans())
def test_our_format_keeps_a_whole_grid(tmp_path, ids, number, geographic):
    grid = synthetic_grid(4, p=0, q=0)
    grid = replace(grid, ids=ids, names=ids[::-1], unit="MW", notes=("Été.",), geographic=geographic)
    grid = replace(grid, coupling=number, shift=[0, 0, number], limit=[np.inf, number, 1], damping=0)
    save_grid(grid, tmp_path / "saved", overwrite=True)
    back = load_grid(tmp_path / "saved")
    assert (back.checksum, back.names, back.name, back.notes) == (
        grid.checksum,
        grid.names,
        grid.name,
        grid.notes,
    )


def test_a_newer_format_is_refused(folder):
    path = folder(BUSES, LINES)
    (path / "grid.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(InputError, match="format is 2"):
        load_grid(path)
