"""The manual's snippets run as they stand, and its links and names are real."""

import re
import shlex
from pathlib import Path

import pytest

import gridabm
from gridabm.simulation.events import VERBS
from gridabm.simulation.scenario.files import parse_plan

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python|yaml|text)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda page: page.name
)
def test_snippets_run(page, cli):
    names, printed = {"__name__": "__main__"}, ""
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "text":
            assert printed.split()[: len(code.split())] == code.split()
        elif language == "yaml":
            name = re.match(r"# (\S+)\n", code)
            Path(name[1] if name else "unnamed.yaml").write_text(code, "utf-8")
        else:
            for command in filter(None, code.replace("\\\n", " ").splitlines()):
                program, *arguments = shlex.split(command, comments=True)
                saved = arguments[-1] if arguments[-2:-1] == [">"] else None
                outcome = cli(*arguments[: -2 if saved else None])
                assert (program, outcome.status) == ("gridabm", 0), f"{command}\n{outcome.err}"
                printed = outcome.out
                if saved:
                    Path(saved).write_text(outcome.out, "utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", title.lower().replace(" ", "-")) for title in headings]


def test_every_public_name_is_documented():
    page = (ROOT / "docs" / "python.md").read_text("utf-8")
    for name in gridabm.__all__:
        assert f"`{name}`" in page
        assert getattr(gridabm, name).__doc__


def test_the_events_in_the_table_of_examples_are_valid():
    examples = re.findall(r"`(\{\w+: [^`]*\})`", (ROOT / "docs" / "scenarios.md").read_text("utf-8"))
    text = "physics: swing\ntimeline:\n" + "".join(f"  - {example}\n" for example in examples)
    assert {event.verb for event in parse_plan(text, "table", folder=ROOT).scenario.timeline} == VERBS.keys()
