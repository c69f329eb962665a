"""The commands that help with writing scenarios: scenarios and schema."""

import json
import re
from typing import Annotated

import typer


def scenarios(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Print this one's file.")] = None,
) -> None:
    """List the bundled scenarios, or print one to start your own from.

    \b
    Examples:
      gridabm scenarios
      gridabm scenarios storm > my_storm.yaml
    """
    from gridabm.grid.text import read_text
    from gridabm.simulation.scenario.document import read_document
    from gridabm.simulation.scenario.files import bundled_scenarios, find_scenario

    if name:
        path = find_scenario(name)
        # A bundled grid is not beside the user's copy.
        grids = (path.absolute().parent / "grids").as_posix().replace("'", "''")
        print(
            re.sub(r"source: grids(/\w+)", lambda found: f"source: '{grids}{found[1]}'", read_text(path)),
            end="",
        )
        return
    bundled = bundled_scenarios()
    for stem, path in bundled.items():
        print(f"{stem:{max(map(len, bundled))}}  {read_document(read_text(path), stem).data['description']}")


def schema(
    markdown: Annotated[bool, typer.Option("--markdown", help="Print the reference page instead.")] = False,
) -> None:
    """Print the JSON Schema of scenario files, with which editors complete and check them.

    \b
    Examples:
      gridabm schema > scenario.schema.json
      gridabm schema --markdown
    """
    from gridabm.simulation.scenario.reference import json_schema, reference_page

    print(reference_page().rstrip() if markdown else json.dumps(json_schema(), indent=2))
