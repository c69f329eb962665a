"""Folders of a bus table and a line table: our own format, and exports of SciGRID and GridKit."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from gridabm.errors import InputError
from gridabm.grid.readers.cells import Table, text_table
from gridabm.grid.readers.columns import BUS_COLUMNS, LINE_COLUMNS, header_score, match_columns
from gridabm.grid.readers.documents import parse_json
from gridabm.grid.readers.from_tables import from_tables, no_header
from gridabm.grid.reading import Reading
from gridabm.grid.save import FORMAT, HEADER_FILE
from gridabm.grid.text import read_text
from gridabm.grid.value import Grid

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".csvdata")
BUS_WORDS = ("buses", "busses", "bus", "nodes", "vertices", "substations")
LINE_WORDS = ("lines", "line", "links", "edges", "branches", "branch")
# GridKit keeps transformers apart from lines, and without them the voltage levels fall apart.
_TRANSFORMERS = "transformers.csv"


def named_for(words: tuple[str, ...], names: Iterable[str]) -> list[str]:
    """The names that are the first of `words` to be there, else all that hold one of them as a word."""
    names = sorted(names)
    for word in words:
        if exact := [name for name in names if Path(name).stem.strip().casefold() == word]:
            return exact
    return [name for name in names if set(re.split(r"[^a-z]+", name.casefold())) & set(words)]


def table_files(folder: Path) -> tuple[list[str], list[str]]:
    """The files of a folder that may be its bus table, and those that may be its line table."""
    names = [
        path.name
        for path in folder.iterdir()
        if path.suffix.lower() in TABLE_SUFFIXES and not path.name.startswith((".", "~"))
    ]
    return named_for(BUS_WORDS, names), named_for(LINE_WORDS, names)


def read_folder(folder: Path, reading: Reading) -> Grid:
    """Read the two tables, and `grid.json` if it is there."""
    header = _header(folder / HEADER_FILE)
    problems, tables = [], []
    for kind, usual, found in zip(
        ("bus", "line"), ("buses.csv", "lines.csv"), table_files(folder), strict=True
    ):
        if len(found) != 1:
            fault = f"{' and '.join(found)} could each be" if found else "no file is named as"
            problems.append(f"{folder}: {fault} the {kind} table. A grid folder holds one {usual}.")
            continue
        try:
            tables.append(read_table(folder / found[0], kind, reading))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    buses, lines = tables
    if (folder / _TRANSFORMERS).is_file():
        lines = _joined(lines, read_table(folder / _TRANSFORMERS, "line", reading), reading)
    if unread := [name for name in ("generators.csv", "loads.csv") if (folder / name).is_file()]:
        reading.note(f"Not read: {', '.join(unread)}. Powers belong in the bus table.")
    grid = from_tables(
        buses, lines, reading, name=header.get("name", folder.resolve().name), unit=header.get("unit", "")
    )
    return replace(grid, notes=header["notes"]) if header.get("notes") else grid


def read_table(path: Path, kind: str, reading: Reading) -> Table:
    """Read a file as a "bus" or "line" table."""
    text = reading.text(path)
    if (table := find_table(text, str(path), kind, reading)) is None:
        raise no_header(str(path), kind, text.strip()[:80].splitlines()[:1])
    return table


def find_table(text: str, where: str, kind: str, reading: Reading) -> Table | None:
    """The "bus" or "line" table in delimited text, or None if it has no such header."""
    reading.check_size(**{"buses" if kind == "bus" else "lines": text.count("\n") - 1})
    # SciGRID and GridKit are PostGIS dumps, which quote with apostrophes.
    quote = (
        "'" if re.search(r",'(SRID=\d+;)?(MULTI)?(LINESTRING|POINT)|^v_id,|^l_id,", text[:20_000]) else '"'
    )
    return text_table(
        text, where, header_score(BUS_COLUMNS if kind == "bus" else LINE_COLUMNS, reading), quote
    )


def _joined(lines: Table, more: Table, reading: Reading) -> Table:
    """Put the rows of `more` below those of `lines`, under the headers of `lines`."""
    first, second = (
        match_columns(list(t.columns), LINE_COLUMNS, reading.options.columns) for t in (lines, more)
    )
    below = {first[ours]: more.columns[second[ours]] for ours in first.keys() & second.keys()}
    columns = {
        name: cells + below.get(name, [""] * len(more.labels)) for name, cells in lines.columns.items()
    }
    labels = [*lines.labels, *(f"{line} of {_TRANSFORMERS}" for line in more.labels)]
    return replace(lines, columns=columns, labels=labels)


def _header(path: Path) -> dict[str, Any]:
    if not path.is_file():
        return {}
    header = parse_json(read_text(path, encoding="utf-8"), str(path))
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        found = header.get("format") if isinstance(header, dict) else None
        raise InputError(
            f"{path}: the format is {found!r}, and this gridabm reads {FORMAT}. Is it from a newer one?"
        )
    notes = header.get("notes", [])
    if not (
        header.keys() <= {"format", "name", "unit", "notes"}
        and isinstance(header.get("name", ""), str)
        and header.get("unit", "") in ("", "MW")
        and isinstance(notes, list)
        and all(isinstance(note, str) for note in notes)
    ):
        raise InputError(f'{path}: beside format, it takes a name, a unit ("MW" or "") and a list of notes.')
    return header
