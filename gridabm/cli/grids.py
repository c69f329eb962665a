"""The commands about grids themselves: inspect, generate and convert."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from gridabm.cli.options import Assignments, Json, Overwrite, Seed, Source, check_output, open_grid


def inspect(
    source: Source,
    as_json: Json = False,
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
    from gridabm.report.overview import describe, overview

    if figure:
        check_output("--figure", figure, overwrite, ".png", ".pdf", ".svg")
    grid = open_grid(source, assignments, seed, machines=True)
    print(json.dumps(overview(grid), indent=2) if as_json else describe(grid))
    if figure:
        from gridabm.report.figures.grid import draw_grid
        from gridabm.report.figures.style import save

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

    grid = open_grid(source, assignments, seed, machines=True)
    save_grid(grid, out, overwrite=overwrite)
    print(f"Wrote {len(grid.ids):,} buses and {len(grid.ends):,} lines to {out}")
