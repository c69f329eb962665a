"""What several commands take: a grid with its settings, and a file to write."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gridabm.errors import InputError

if TYPE_CHECKING:
    from gridabm.grid.value import Grid

Source = Annotated[
    str,
    typer.Argument(metavar="GRID", help="synthetic, colombia, a MATPOWER case such as case118, or a path."),
]
Assignments = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A grid option, such as coupling=8.")
]
Seed = Annotated[int, typer.Option(min=0, help="Seeds a synthetic grid, or the powers of one that has none.")]
Jobs = Annotated[int | None, typer.Option(metavar="N", help="Cores to use; by default all.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files that are already there.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Keep the tables here. Repeat the command to carry on.")
]
Format = Annotated[str, typer.Option(metavar="csv|parquet", help="The format of the tables.")]
Replace = Annotated[bool, typer.Option("--overwrite", help="Replace the study that DIR holds.")]
Of = Annotated[str, typer.Option(metavar="circuits|lines|buses", help="The kind of element.")]
Rules = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="A grid option or a rule: secure_headroom=0.05, operator=true."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]
EffortFactor = Annotated[
    float, typer.Option("--effort", metavar="X", help="Do so many times the usual work.")
]
TimeLimit = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Then stop, and give the best so far.")
]
SearchSeed = Annotated[int, typer.Option(min=0, metavar="S", help="Seeds the search, and a synthetic grid.")]


def open_grid(source: str, assignments: list[str] | None, seed: int, *, machines: bool = False) -> "Grid":
    """Load a command's GRID with its `--set` options, and print the notes on standard error.

    With `machines`, a .dyr file beside it is read without being asked for.
    """
    from gridabm.cascade.loading import prepare_grid
    from gridabm.grid.options import grid_options
    from gridabm.grid.sources import read_grid
    from gridabm.settings import plain_word
    from gridabm.simulation.scenario.assignments import parse_settings

    data: dict[str, Any] = {}
    for key, value in parse_settings(assignments or []).items():
        name, _, inner = plain_word(key).removeprefix("grid.").partition(".")
        group = data.get(name)
        data[name] = (group if isinstance(group, dict) else {}) | {inner: value} if inner else value
    options = grid_options(data)
    options = options if machines else options.without_unasked_machines()
    grid = prepare_grid(read_grid(source, options, seed=seed), options)
    for note in grid.notes:
        print(f"warning: {note}", file=sys.stderr)
    return grid


def check_output(option: str, path: Path, overwrite: bool, *suffixes: str) -> None:
    """Refuse a file that must not or cannot be written: now, rather than after hours of work."""
    if path.is_dir():
        raise InputError(f"{option} {path}: this is a folder. Name a file in it.")
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(f"{option} {path}: the name must end in {', '.join(suffixes)}.")
    if path.exists() and not overwrite:
        raise InputError(f"Already there: {path}. Choose another name, or add --overwrite.")
    nearest = next(place for place in (path, *path.absolute().parents) if place.exists())
    if not os.access(nearest, os.W_OK) or not (nearest == path or nearest.is_dir()):
        raise InputError(f"{option} {path}: cannot write in {nearest}. Choose another place.")
