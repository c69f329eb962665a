"""The report of a hardening."""

import json
from functools import partial
from pathlib import Path

from gridabm.report.figures.remedies import draw_before_and_after, draw_choices, draw_gains
from gridabm.report.page import Plate, write_page
from gridabm.report.remedies import WORDS, tables, verdict
from gridabm.study.harden.results import Hardening
from gridabm.study.store.identity import describe
from gridabm.study.store.manifest import library_versions


def figures_of(found: Hardening) -> dict[str, Plate]:
    """The figures by name, in the report's order."""
    bars = " Bars are 95% intervals of the paired difference from no remedy." if found.runs > 1 else ""
    where = " The grid has no positions, so this is a layout." if found.grid.position is None else ""
    plates = {
        "gains": Plate(
            "What each step gains",
            "The obvious choices spend the whole budget, and stand on the right." + bars,
            partial(draw_gains, found),
        ),
        "map": Plate("Where", "The choices on the grid." + where, partial(draw_choices, found)),
    }
    if len(found.curves):
        caption = "The same fresh runs, without and with all of the choices. Lines are means."
        plates["curves"] = Plate("Before and after", caption, partial(draw_before_and_after, found))
    return plates


def write_report(found: Hardening, folder: Path) -> Path:
    """Write the page and its figures into `folder`."""
    question = found.question
    contents = {
        "title": f"Hardening {found.grid.name}",
        "facts": f"What to {question.action} with a budget of {question.budget:,.10g}.",
        "notes": found.notes,
        "verdict": verdict(found),
        "tables": tables(found),
        "scenario": json.dumps(describe(found.scenario), indent=2, ensure_ascii=False),
        "manifest": {"versions": library_versions()},
        "words": WORDS,
    }
    return write_page(folder, "hardening", figures_of(found), contents)
