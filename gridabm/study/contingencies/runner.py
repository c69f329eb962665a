"""A contingency study from start to finish."""

import hashlib
import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Literal

import numpy as np

from gridabm.cascade.contingency import SettledGrid
from gridabm.cascade.outages import Kind
from gridabm.errors import InputError
from gridabm.grid.published import is_named
from gridabm.grid.reading import counted
from gridabm.settings import Settings, setting
from gridabm.study.contingencies.outage_list import read_outages
from gridabm.study.contingencies.results import Contingencies
from gridabm.study.contingencies.search import Search
from gridabm.study.contingencies.tables import compose_tables, gather
from gridabm.study.grid_question import grid_notes, grid_variant
from gridabm.study.names import Names
from gridabm.study.options import StudyOptions
from gridabm.study.parallel.progress import Progress, Tally
from gridabm.study.parallel.runtime import core_count, run_time, warn_if_long
from gridabm.study.parallel.tasks import run_tasks
from gridabm.study.store.identity import describe, identify
from gridabm.study.store.journal import Entry, Journal
from gridabm.study.store.manifest import FileFormat, Manifest, SearchRecord, VariantRecord, library_versions
from gridabm.study.store.writing import Compose
from gridabm.validation import explaining

MOST_PAIRS = 600_000_000
MANY_PAIRS = 10_000_000  # The screen of so many takes more than a few seconds.
MOST_LISTED = 20_000_000


class Question(Settings):
    """Which outages to follow, and which to list."""

    depth: int = setting(1, "1 for single outages, or 2 for pairs too.", ge=1, le=2)
    of: Literal["circuits", "lines", "buses"] = setting("circuits", "The kind of element that fails.")
    all: bool = setting(False, "List every pair.")
    screen: bool = setting(True, "Skip the cascades of outages that are proved harmless.")


def contingencies(
    grid: Any,
    *,
    depth: int = 1,
    of: Kind = "circuits",
    all: bool = False,
    outages: Any = None,
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    format: FileFormat = "csv",
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    screen: bool = True,
    **keys: Any,
) -> Contingencies:
    """Follow every single outage of a grid, and at `depth` 2 every pair, through its whole cascade.

    `grid` is anything that `load_grid` takes, and `of` is "circuits", "lines" or "buses". The table lists all
    single outages, and the pairs that trip something or lose more than their two members do apart. With `all`
    it lists every pair. `outages` replaces them with your own: a file, or a list such as `["1--2 + 2--3#1"]`.

    `settings`, or further keywords, set grid options such as `secure_headroom`, and the rules: `operator`,
    `relays`, and `overload_trips`, which is on by default. `seed` decides a synthetic grid. `out`, `format`,
    `overwrite`, `jobs`, `scheduler` and `progress` are as in `run`. Turning the `screen` off gives the same
    tables, more slowly.
    """
    options = StudyOptions(out, format, overwrite, None, jobs, scheduler)
    asked = {"depth": depth, "of": of, "all": all, "screen": screen}
    return study_contingencies(grid, asked, outages, {**(settings or {}), **keys}, seed, options, progress)


def study_contingencies(
    source: Any,
    asked: Mapping[str, Any],
    outages: Any,
    settings: Mapping[str, Any],
    seed: int,
    options: StudyOptions,
    progress: Progress | None,
    announce: Callable[[str], None] | None = None,
) -> Contingencies:
    """`contingencies`, with a function that is told how long it will take."""
    with explaining(Question):
        question = Question.model_validate(asked)
    if outages is not None and question.depth == 2:
        raise InputError("A list of outages replaces the search for pairs. Leave out the depth, or the list.")
    variant = grid_variant(source, settings, seed)
    grid, spec, names = variant.first_grid, variant.scenario, Names(variant.first_grid)
    listed = None if outages is None else read_outages(outages, names, with_buses=question.of == "buses")
    settled = SettledGrid(grid, spec.rules())
    search = Search(settled, question.of, question.depth, listed, question.all)
    _check_size(search, question, grid.name)

    named = isinstance(spec.grid.source, str) and is_named(spec.grid.source) and not spec.grid.positions
    record = SearchRecord(
        depth=question.depth,
        of=question.of,
        all=question.all,
        listed=None if listed is None else hashlib.sha256(repr(listed.tolist()).encode()).hexdigest(),
        outages=search.total,
        demand=float(grid.demand.sum()),
        unit=grid.unit,
        outage_time=settled.outage_time,
        grid=spec.to_dict()["grid"] if named else None,
    )
    manifest = Manifest(
        identity=identify([variant], [record.model_dump(exclude={"grid"})], None),
        runs=1,
        scenario=describe(spec),
        given=describe(spec, defaults=False),
        search=record,
        variants=[VariantRecord(keys={}, grid_name=grid.name, grid_checksum=grid.checksum, map="1")],
        notes=grid_notes(grid, settled.rules),
        file_format=options.format,
        versions=library_versions(),
    )

    def work(journal: Journal) -> Compose:
        _do_tasks(search, question.screen, journal, options, progress, announce)
        found = gather(journal)
        record.followed, manifest.failed = int(found.followed), int(np.isnan(found.lost).sum())
        if manifest.failed:
            manifest.notes.append(
                f"The solver failed for {counted(manifest.failed, 'outage')}, such as "
                f"{names.join(found.outages[0])}. They stand first in the table, with no value for lost. "
                "Run the scenario of one to see the error."
            )
        return partial(compose_tables, search, names, found)

    def replays(journal: Journal) -> bool:
        if question.screen:
            search.prepare_screen()
        stored = journal.numbers()
        return all(
            journal.entry(task).content() == search.do(task)[1] for task in {*stored[:1], *stored[-1:]}
        )

    return Contingencies.complete(manifest, {"1": grid}, search.tasks, options, work, replays)


def _check_size(search: Search, question: Question, grid: str) -> None:
    if not search.total:
        raise InputError(f"{grid} has no {question.of}, so there is no outage to follow.")
    if search.pair_count > MOST_PAIRS:
        raise InputError(
            f"{grid} has {search.pair_count:,} pairs of {question.of}, and the limit is {MOST_PAIRS:,}. "
            "Use depth 1, or give a list of the outages that matter to you (--outages)."
        )
    if question.all and search.total > MOST_LISTED:
        raise InputError(
            f"Listing all {search.total:,} outages is over the limit of {MOST_LISTED:,} rows. "
            "Leave out --all: every pair is still followed, and those that matter are listed."
        )


def _do_tasks(
    search: Search,
    screen: bool,
    journal: Journal,
    options: StudyOptions,
    progress: Progress | None,
    announce: Callable[[str], None] | None,
) -> None:
    done = journal.succeeded().ljust(search.tasks, b"\0")
    # Pairs go first. They are most of the work, so the pace at the start then holds for the rest.
    if not (left := [task for task in reversed(range(search.tasks)) if not done[task]]):
        return
    tally = Tally(
        progress, search.total, sum(len(search.outages(task)) for task in range(search.tasks) if done[task])
    )
    if announce and screen and search.pair_count > MANY_PAIRS:
        announce(f"Screening {search.pair_count:,} pairs, to find out how long the rest will take.")
    if screen:
        search.prepare_screen()
    cores = core_count(options.jobs, options.scheduler)
    seconds = search.core_seconds() * (1 - tally.done / search.total)
    if announce:
        announce(f"This will take roughly {run_time(seconds, cores)}.")
    warn_if_long(seconds, cores, "With a result folder, it can be stopped and carried on.")
    tally.add()

    def receive(task: int, result: tuple[int, bytes]) -> None:
        journal.add([Entry.of(task, result[1])])
        tally.add(result[0])

    run_tasks(search.do, left, receive, jobs=options.jobs, scheduler=options.scheduler)
