"""Numbers as people write them: either decimal mark, grouped thousands, and typeset minus signs."""

import re
from collections.abc import Iterable

from gridabm.grid.readers.cells import Cell

_PLAIN = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_COMMON = re.compile(r"-?\d+(\.\d+)?", re.ASCII)  # Tried first, since large tables are full of it.
_INFINITE = re.compile(r"\+?(inf|infinity|∞)", re.IGNORECASE)
_FORMS = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d?\d?([{group} ']\d\d\d)+)([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?", re.ASCII
    )
    for mark, group in (".,", ",.")
}
_UNGROUPED = {
    ".": str.maketrans("", "", ", '"),
    ",": str.maketrans(",", ".", ". '"),
}


def readings(text: str) -> dict[str, float]:
    """The value of `text` under each decimal mark that gives it one: "1,234" has two, and "1,23" one."""
    text = text.translate(_PLAIN)
    found = {mark: float(text.translate(_UNGROUPED[mark])) for mark in ".," if _FORMS[mark].fullmatch(text)}
    return dict.fromkeys(".,", float("inf")) if not found and _INFINITE.fullmatch(text) else found


def decimal_mark(cells: Iterable[Cell], separator: str) -> str | None:
    """The one mark that a table's numbers show, or None if they show both or leave it open.

    Without evidence, "1.234" has a decimal point, except beside the semicolons that go with decimal commas.
    """
    marked = [text for text in cells if isinstance(text, str) and ("." in text or "," in text)]
    commas = any("," in text for text in marked)
    if not commas and separator != ";":
        return "."
    shown = {next(iter(found)) for found in map(readings, marked) if len(found) == 1}
    return shown.pop() if len(shown) == 1 else None


def number(value: Cell, mark: str | None) -> float:
    """Read one cell, or raise `ValueError` with the reason and the remedy."""
    if mark == "." and isinstance(value, str) and _COMMON.fullmatch(value):
        return float(value)
    if isinstance(value, float):
        found = {} if value != value else dict.fromkeys(".,", value)
    else:
        found = readings(value)
    if not found:
        raise ValueError("is not a number")
    if mark in found:
        return found[mark]
    if mark:
        raise ValueError(f"is not a number with {mark!r} as the decimal mark; see grid.decimal")
    if len(set(found.values())) > 1:
        raise ValueError(f"could be {found['.']:g} or {found[',']:g}; set grid.decimal to '.' or ','")
    return next(iter(found.values()))
