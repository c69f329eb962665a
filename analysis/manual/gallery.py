"""The gallery: each bundled scenario, with a figure that is drawn from its runs."""

import warnings
from itertools import takewhile
from pathlib import Path

import gridabm
from gridabm.simulation.scenario.files import bundled_scenarios

MOST_RUNS = 10
# The figure that tells a scenario's story, if that is not `supply`.
FIGURES = {
    "bus_attack": "curves",
    "line_attack": "curves",
    "five_bus_cascade": "timeline",
    "load_shedding": "frequency",
}


def write_gallery(folder: Path) -> None:
    """Run the scenarios, and write gallery.md and its figures."""
    sections = [
        "# Gallery",
        f"These scenarios come with gridabm. Each figure is drawn from at most {MOST_RUNS} runs. "
        "`gridabm report` draws it and several others from your own runs.",
    ]
    for name, path in bundled_scenarios().items():
        scenario, figure = gridabm.load_scenario(path), f"figures/gallery_{name}.png"
        with warnings.catch_warnings(action="ignore", category=gridabm.GridWarning):
            results = gridabm.run(scenario, runs=min(scenario.runs, MOST_RUNS), jobs=1)
        results.figure(FIGURES.get(name, "supply")).savefig(folder / figure, dpi=110)
        lines = path.read_text("utf-8").splitlines()
        story = [line.removeprefix("# ") for line in takewhile(lambda line: line.startswith("#"), lines)]
        sections += [
            f"## {scenario.description}",
            "\n".join(story),
            f"```console\ngridabm run {name} --out results/{name}\n```",
            f"![{scenario.description}]({figure})",
            "\n".join(["```yaml", *lines[len(story) :], "```"]),
        ]
    (folder / "gallery.md").write_text("\n\n".join(sections) + "\n", "utf-8")
