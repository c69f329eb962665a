"""The report: one page that stands alone, and its figures as files."""

import base64
import json
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from gridabm.errors import InputError
from gridabm.study.figures import series
from gridabm.study.figures.catalogue import figures_of
from gridabm.study.figures.falls import grows_grids
from gridabm.study.figures.style import image
from gridabm.study.figures.sweep import outcomes_of
from gridabm.study.figures.timeline import notable_events
from gridabm.study.headline import LABELS, headline, key_text, legend, number
from gridabm.study.results import Results
from gridabm.study.statistics import groups, holm
from gridabm.study.store.folder import FIGURE_FORMATS, FIGURES, REPORT, report_files
from gridabm.study.store.manifest import replacing

MOST_ROWS = 200
MOST_FRAGILE = 5


def write_report(results: Results, folder: Path) -> Path:
    """Write the page and its figures into `folder`. They replace an earlier report, but no other file."""
    if "runs" not in results.tables:
        raise InputError(f"There is nothing to report. {results.trouble()}")
    plates, page = figures_of(results), folder / REPORT
    paths = {(name, kind): folder / FIGURES / f"{name}.{kind}" for name in plates for kind in FIGURE_FORMATS}
    earlier = report_files(folder)
    if in_the_way := [path for path in (page, *paths.values()) if path.exists() and path not in earlier]:
        raise InputError(
            f"{in_the_way[0]} is not from a report. Move it, or write to another folder (--out)."
        )
    if blocking := [path for path in (folder / FIGURES, folder, *folder.parents) if path.is_file()]:
        raise InputError(f"{blocking[0]} is a file, but the report needs a folder there. Choose another.")

    images = {}
    for name, plate in plates.items():
        figure = plate.draw()
        for kind in FIGURE_FORMATS:
            images[name, kind] = image(figure, kind)
            figure.set_layout_engine("none")  # Laying out takes most of the time, and once is enough.
    embedded = {name: base64.b64encode(images[name, "png"]).decode() for name in plates}
    text = _template().render(plates=plates, images=embedded, **_contents(results))

    (folder / FIGURES).mkdir(parents=True, exist_ok=True)
    for path in set(earlier) - {page}:
        path.unlink(missing_ok=True)
    with replacing(page) as draft:  # First, since it is what marks the figures as a report's.
        draft.write_text(text, encoding="utf-8", newline="")
    for key, path in paths.items():
        path.write_bytes(images[key])
    return page


def _template() -> jinja2.Template:
    text = files("gridabm.study").joinpath("report.html.jinja").read_text(encoding="utf-8")
    settings = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    return settings.from_string(text)


def _contents(results: Results) -> dict[str, Any]:
    manifest, several = results.manifest, results.manifest.runs > 1
    grids = list(dict.fromkeys(variant.grid_name for variant in manifest.variants))
    grid = "a new synthetic grid in each run" if grows_grids(results) else ", ".join(grids[:5])
    runs = f"{manifest.runs:,} runs" if several else f"Run {manifest.replay or 0}"
    each = f" of each of {len(results.variants):,} variants" * (len(results.variants) > 1)
    what = "Attacks" if "strategy" in results.keys else "Events"
    return {
        "title": manifest.scenario.get("description")
        or f"{what} on {'synthetic grids' if grows_grids(results) else grid}",
        "facts": f"{runs}{each}, from seed {manifest.scenario.get('seed')}. Grid: {grid}.",
        "notes": [*filter(None, [results.trouble()]), *manifest.notes],
        "headline": headline(results),
        "legend": legend(results),
        "comparison": _comparison(results) if several and results.varied_keys() else None,
        "fragile": _fragile(results) if several and not grows_grids(results) else None,
        "events": _events(results) if not several else None,
        "summary": _as_text(results.summary, results.keys) if several else None,
        "scenario": json.dumps(manifest.scenario, indent=2, ensure_ascii=False),
        "manifest": manifest,
        "words": {*results.keys, "baseline", "measure", "element", "target", "event", "cause"},
        "most_rows": MOST_ROWS,
    }


def _comparison(results: Results) -> pd.DataFrame | None:
    """Every value of the leading key against the first. A line's removal is not set against a bus's."""
    key, measure = series.leading_key(results) or "", outcomes_of(results)[1]
    values = results.values_of(key)
    firsts = {series.kind_of(value): value for value in reversed(values)}
    if None in firsts or len(firsts) == len(values):
        found = results.compare(measure, key=key, baseline=values[0])
    else:
        found = results.compare(measure, key=key)
        found = found[found["baseline"] == found[key].map(series.kind_of).map(firsts)]
    if found.empty:
        return None
    table = found[[name for name in (*results.varied_keys(), "baseline") if name in found]].map(key_text)
    table["pairs"] = found["pairs"]
    table[f"difference in {LABELS[measure]}"] = found["difference"].map(number)
    table["95% interval"] = [
        f"{number(low, mean)} to {number(high, mean)}"
        for low, high, mean in zip(found["low"], found["high"], found["difference"], strict=True)
    ]
    table["p"] = ["< 0.001" if p < 0.001 else number(p, 0.999) for p in holm(found["p_value"].to_numpy())]
    return table


def _fragile(results: Results) -> pd.DataFrame | None:
    fell = results.fragility()
    first = [rows.head(MOST_FRAGILE) for _, rows in groups(fell[fell["direct"] > 0], results.keys)]
    if not sum(map(len, first)):
        return None
    table = pd.concat(first)[[*results.varied_keys(), "element", "target", "share", results.axis()]]
    names = {"share": "share of runs", "time": "mean time", "attacks": "mean attacks"}
    return _as_text(table, results.keys).rename(columns=names)


def _events(results: Results) -> pd.DataFrame | None:
    columns = [*results.varied_keys(), "time", "event", "target", "cause"]
    events = notable_events(results, {})[columns]
    return _as_text(events, [*results.keys, "time"]) if len(events) else None


def _as_text(frame: pd.DataFrame, exact: list[str]) -> pd.DataFrame:
    """Swept values and times keep their digits, and other numbers are rounded."""
    rounded = [name for name in frame.select_dtypes("float") if name not in exact]
    return pd.DataFrame({name: frame[name].map(number if name in rounded else key_text) for name in frame})
