"""The report of a contingency study."""

import json
from functools import partial
from pathlib import Path

from gridabm.report.figures.outages import MOST_RANKED, draw_blackout_sizes, draw_participation, draw_ranking
from gridabm.report.outages import chain, facts, ranking
from gridabm.report.page import Plate, write_page
from gridabm.study.contingencies.results import Contingencies
from gridabm.study.contingencies.tables import CHAINS
from gridabm.study.grid_question import RULE_KEYS


def figures_of(study: Contingencies) -> dict[str, Plate]:
    """The figures by name, in the report's order."""
    where = " The grid has no positions, so this is a layout." if study.grid().position is None else ""
    return {
        "ranking": Plate(
            "Ranking",
            "The demand that is lost when each cascade has ended, and the number of circuits that trip.",
            partial(draw_ranking, study),
        ),
        "blackout_sizes": Plate(
            "Sizes of blackouts",
            "The share of all outages, listed or not, that lose at least so much. "
            "Every outage counts the same, so this is not a probability.",
            partial(draw_blackout_sizes, study),
        ),
        "map": Plate(
            "The elements that take part most",
            "On the left, each element has the sum of the demand lost by the listed outages that it is in. "
            "On the right, each circuit has the number of cascades in which it trips." + where,
            partial(draw_participation, study),
        ),
    }


def write_report(study: Contingencies, folder: Path) -> Path:
    """Write the page and its figures into `folder`."""
    manifest, worst = study.manifest, study.head(CHAINS)
    harmful = worst[(worst["lost"] > 0) | (worst["trips"] > 0)]
    settings = {key: manifest.scenario.get(key) for key in ("grid", "seed", *RULE_KEYS)}
    contents = {
        "title": f"The worst outages of {manifest.variants[0].grid_name}",
        "facts": " ".join(facts(study)),
        "notes": manifest.notes,
        "ranking": ranking(study, MOST_RANKED),
        "chains": [(row, targets, chain(study, row)) for row, targets in harmful["targets"].items()],
        "scenario": json.dumps(settings, indent=2, ensure_ascii=False),
        "manifest": manifest,
        "words": {"outage", "what happens"},
    }
    return write_page(folder, "contingencies", figures_of(study), contents)
