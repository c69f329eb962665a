"""The commands about grids themselves: inspect, generate and convert."""

import json
import sys
from dataclasses import replace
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
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files that are already there.")]

_FIGURE_SUFFIXES = (".png", ".pdf", ".svg")


def open_grid(source: str, assignments: list[str] | None, seed: int) -> "Grid":
    """Load a command's GRID with its `--set` options, and print the notes on standard error."""
    from gridabm.grid.load import alter_grid, read_grid
    from gridabm.grid.options import grid_options
    from gridabm.simulation.scenario.files import parse_settings
    from gridabm.simulation.scenario.keys import set_key
    from gridabm.simulation.state import allow_headroom

    data: dict[str, Any] = {"grid": {}}
    for key, value in parse_settings(assignments or []).items():
        set_key(data, f"grid.{key.removeprefix('grid.')}", value)
    options = grid_options(data["grid"])
    grid = alter_grid(read_grid(source, options, seed=seed), options)
    for note in grid.notes:
        print(f"note: {note}", file=sys.stderr)
    return grid if options.headroom is None else replace(grid, limit=allow_headroom(grid, options.headroom))


def inspect(
    source: Source,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")] = False,
    figure: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the grid and its centralities: .png, .pdf or .svg."),
    ] = None,
    assignments: Assignments = None,
    seed: Seed = 0,
    overwrite: Overwrite = False,
) -> None:
    """Show what was understood of a grid, before anything goes dark.

    \b
    Examples:
      gridabm inspect synthetic --figure grid.png
      gridabm inspect case118 --json
      gridabm inspect my_grid --set columns.demand=Peak
    """
    from gridabm.study.overview import describe, overview

    if figure and figure.suffix.lower() not in _FIGURE_SUFFIXES:
        raise InputError(f"--figure {figure}: the name must end in {', '.join(_FIGURE_SUFFIXES)}.")
    if figure and figure.exists() and not overwrite:
        raise InputError(f"Already there: {figure}. Choose another name, or add --overwrite.")
    grid = open_grid(source, assignments, seed)
    print(json.dumps(overview(grid), indent=2) if as_json else describe(grid))
    if figure:
        from gridabm.study.figures.grid import draw_grid
        from gridabm.study.figures.style import save

        figure.parent.mkdir(parents=True, exist_ok=True)
        save(draw_grid(grid), figure)
        print(f"Wrote {figure}", file=sys.stderr)


def generate(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write, or a .graphml file.")],
    buses: Annotated[int | None, typer.Option(help="The number of buses.  [default: 102]")] = None,
    seed: Seed = 0,
    assignments: Assignments = None,
    overwrite: Overwrite = False,
) -> None:
    """Grow a synthetic grid and write it.

    \b
    Examples:
      gridabm generate --buses 500 --seed 1 --out grids/mine
      gridabm generate --set q=0.5 --set generator_share=0.3 --out grids/meshed
    """
    size = [] if buses is None else [f"buses={buses}"]
    convert("synthetic", out, [*(assignments or []), *size], seed, overwrite)


def convert(
    source: Source,
    out: Annotated[Path, typer.Option(metavar="PATH", help="The folder to write, or a .graphml file.")],
    assignments: Assignments = None,
    seed: Seed = 0,
    overwrite: Overwrite = False,
) -> None:
    """Write any grid as a folder of buses.csv and lines.csv, or as GraphML.

    \b
    Examples:
      gridabm convert case118 --out grids/ieee118
      gridabm convert case118 --set uniform=true --out ieee118.graphml
    """
    from gridabm.grid.save import save_grid

    grid = open_grid(source, assignments, seed)
    save_grid(grid, out, overwrite=overwrite)
    print(f"Wrote {len(grid.ids):,} buses and {len(grid.ends):,} lines to {out}")
