"""Guards for the two formats in which powerio would return part of a grid without a word."""

import re
from itertools import chain, repeat
from pathlib import Path

from gridabm.errors import InputError

_RAW_END = re.compile(r"^[ \t]*0[ \t]*(?:/.*|END.*)?$", re.MULTILINE | re.IGNORECASE)
_RAW_SECTIONS = (
    *("BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH", "SYSTEM SWITCHING DEVICE", "TRANSFORMER"),
    *("AREA", "TWO-TERMINAL DC", "VSC DC LINE", "IMPEDANCE CORRECTION"),
)


def whole_case(text: str, path: Path) -> str:
    """The text for powerio to read, or `InputError` if a PSS/E or PSLF file is cut off."""
    suffix = path.suffix.lower()
    if suffix == ".raw" and (
        re.search(r"(?mi)^ *Q\b", text) or len(_RAW_END.findall(text)) >= len(_RAW_SECTIONS)
    ):
        return _label_sections(text)
    if suffix == ".raw" or (suffix == ".epc" and not re.search(r"(?mi)^ *end *$", text)):
        line = text.rstrip().count("\n") + 1
        raise InputError(f"{path}, line {line}: the file ends before its data does. Is it cut off?")
    return text


def _label_sections(text: str) -> str:
    """PSS/E knows its sections by their order, but powerio by the optional comment that ends each."""
    ends = list(_RAW_END.finditer(text))
    if not ends or all("BEGIN" in end[0].upper() for end in ends[: len(_RAW_SECTIONS)]):
        return text
    revision = re.search(r"^[ \t]*[01][\s,]+[\d.]+[\s,]+(\d\d)\b", text, re.MULTILINE)
    sections = list(_RAW_SECTIONS)
    if not revision or int(revision[1]) < 34:
        sections.remove("SYSTEM SWITCHING DEVICE")
    if re.search(r"^[ \t]*[1-9]\d*[\s,]+['\"]", text[: ends[0].start()], re.MULTILINE):
        del sections[0]  # The buses come first, with no system-wide section to end before them.
    labels = chain((f"0 / BEGIN {section} DATA" for section in sections), repeat(""))
    return _RAW_END.sub(lambda end: next(labels) or end[0], text)
