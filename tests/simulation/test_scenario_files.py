import json
import os
from pathlib import Path

import jsonschema
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import gridabm
from gridabm import InputError, Scenario, load_scenario
from gridabm.simulation.scenario.assignments import parse_settings
from gridabm.simulation.scenario.files import bundled_scenarios, parse_plan, read_plan
from gridabm.simulation.scenario.plan import make_plan
from gridabm.simulation.scenario.reference import json_schema, reference_page
from tests.simulation.builders import logged

EVERY_EVENT = """\
format: 1
description: Études
grid: {source: synthetic, seed: 1, buses: 20, coupling: 8.5}
physics: swing
until: 3
weak_buses: {samples: 2}
timeline:
  - {at: 0.5, remove_bus: 3}
  - {remove_line: [0, 1]}
  - {attack: degree, every: 1, count: 2, targets: 2, rank_once: true}
  - {outage: 4, radius: 0.1}
  - {storm: [[0, 0.5], 7], radius: 0.1, duration: 2, probability: 0.5, fells: lines}
  - {change: demand, factor: 1.5, kind: consumers}
  - {kick: [5, 6], frequency: -2}
  - {protect_bus: [1, 2]}
  - {protect_line: [[0, 1]]}
  - {protect: line_load, top: 2}
  - {add_line: [0, 19], coupling: 3}
  - {restore_bus: 3, at: 2}
  - {restore_line: 0--1, at: 2, reclose: false}
  - {restore: all, at: 2.5}
  - {crews: 2, repair_time: 1}
sweep: {delays.split: [0, 0.5]}
"""


def parse(text, folder=Path(), **settings):
    return parse_plan(text, "s.yaml", folder=folder, settings=settings)


def problems(text):
    with pytest.raises(InputError) as raised:
        parse(text)
    return list(raised.value.problems)


def test_all_mistakes_come_together_with_their_lines():
    found = problems("""\
grid: {source: synthetic, seed: 1, cupling: 3}
seed: 1
seed: 2
delays: {split: -1}
timeline:
  - {at: -1, remove_bus: 999}
  - {at: 1, atack: degree}
  - {at: 1, attack: degre}
  - {change: demand, factor: 2, every: 1}
  - {remove_line: [0, 101], cuont: 2}
  - kick: 3
    phase: 1
""")
    expected = [
        (1, "Did you mean 'coupling'?"),
        (2, "given twice, on lines 2 and 3"),
        (4, "delays.split: '-1'"),
        (6, "timeline.0.at: '-1'"),
        (6, "no bus '999'"),
        (7, "Did you mean 'attack'?"),
        (8, "Did you mean 'degree'?"),
        (9, "could repeat for ever"),
        (10, "Did you mean 'count'?"),
        (10, "no line 0--101"),
        (11, "physics: swing"),
    ]
    assert len(found) == len(expected), found
    for problem, (line, words) in zip(found, expected, strict=True):
        assert problem.startswith(f"s.yaml, line {line}: ")
        assert words in problem


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is empty"),
        ("just words", "needs keys such as"),
        ("format: 2", "reads format 1, not 2"),
        ("grid: nowhere/at/all\ntimeline: [{remove_bus: x}]", "nowhere"),
        ("gird: mine\ntimeline: [{remove_bus: x}]", "Did you mean 'grid'?"),
        ("physics: swng\ntimeline: [{kick: 1, phase: 1}]", "Did you mean 'swing'?"),
        ("until: .nan", "a number"),
        ("until: inf", "a finite number"),
        ("until: 1,500", "a number such as 1.5"),
        ("timeline: [{at: 1,5, remove_bus: 1}]", "Write decimals with a point"),
        ("timeline: {at: 1, remove_bus: 1}", "a list"),
        ("timeline: [{at: 1}]", "does not say what happens"),
        ("timeline: [{remove_bus: 1, attack: degree}]", "already has remove_bus"),
        ("timeline: [{remove_line: [1, 2, 3]}]", "its two buses"),
        ("timeline: [{attack: degree, count: 5}]", "Add every or rate"),
        ("timeline: [{attack: degree, every: 0}]", "timeline.0.every"),
        ("timeline: [{attack: degree, every: 1}, {crews: 1, repair_time: 1}]", "could repeat for ever"),
        ("strategy: degree\ntimeline: [{crews: 1, repair_time: 1}]", "could go on for ever"),
        ("timeline: [{storm: [[0, 0], [1, 1]], duration: 1}]", "radius: this is missing"),
        ("timeline: [{change: inertia, to: 0}]", "must stay above 0"),
        ("timeline: [{change: coupling, factor: 2, buses: 1}]", "belongs to lines"),
        ("physics: swing\nuntil: 1e8", "Log less often"),
        ("sweep: {grid.coupling: [4, -1]}", "sweep.grid.coupling: '-1'"),
        ("sweep: {grid.cupling: [4]}", "Did you mean 'coupling'?"),
        ("sweep: {grid.coupling: [4, 4.0]}", "two values are the same"),
        ("sweep: {timeline.3.at: [1]}", "no entry 3"),
        ("sweep: {runs: [1, 2]}", "cannot be swept"),
        ("timeline:\n\t- {at: 1}", "line 2"),
        ("timeline:\n  - {at: 1, remove_bus: 3\n  - {at: 2, remove_bus: 4}", "line 2"),
        ("description: !!python/object/apply:os.getcwd x", "mean nothing here"),
        ("observables: {a: b}", "only in Python"),
    ],
)
def test_one_mistake_gets_one_clear_message(text, words):
    (problem,) = problems(text)
    assert words in problem


@pytest.mark.parametrize(
    "text",
    [
        "a: " + "[" * 100_000,
        "a: &a [*a]",
        "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 12)),
        "a0: &a0 [x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}]\n" for n in range(1, 50)),
        "#" * 1_000_001,
    ],
    ids=["deep", "holds itself", "wide aliases", "deep aliases", "long"],
)
def test_a_file_past_a_limit_is_refused(text):
    assert "at most" in problems(text)[0]


def test_aliases_and_merges_work():
    scenario = parse("timeline:\n- &cut {at: 1, attack: degree}\n- {<<: *cut, at: 5}").scenario
    assert [(event.at, event.strategy) for event in scenario.timeline] == [(1, "degree"), (5, "degree")]


def test_ids_stay_as_typed(tmp_path):
    ids = ["007", "no", "1e3", "null", "1.10", "0x1F", "12:30", "Zürich"]
    (tmp_path / "grid").mkdir()
    (tmp_path / "grid/buses.csv").write_text(
        "id,power\n7,8\n" + "".join(f"{bus},-1\n" for bus in ids), "utf-8"
    )
    (tmp_path / "grid/lines.csv").write_text("from,to\n" + "".join(f"7,{bus}\n" for bus in ids), "utf-8")
    scenario = parse(f"grid: grid\ntimeline:\n- remove_bus: [{', '.join(ids)}]", tmp_path).scenario
    model = gridabm.GridModel(parse(scenario.to_yaml(), tmp_path).scenario)
    model.run_model()
    assert logged(model, "attack") == ids


@pytest.mark.parametrize(
    "saved",
    [
        EVERY_EVENT.encode("utf-8-sig"),
        EVERY_EVENT.replace("\n", "\r\n").encode("utf-16"),
        EVERY_EVENT.replace("timeline", "Timeline")
        .replace("degree", "Degree")
        .replace("swing", "SWING")
        .encode(),
        EVERY_EVENT.replace("until: 3", "\n\nuntil:\u00a03,0  ").replace("remove_bus", "Remove-Bus").encode(),
    ],
)
def test_a_file_as_people_save_it_is_the_same_scenario(tmp_path, saved):
    (tmp_path / "s.yaml").write_bytes(saved)
    assert load_scenario(tmp_path / "s.yaml") == parse(EVERY_EVENT, tmp_path).scenario


def test_a_scenario_survives_being_written_and_read():
    scenario = parse(EVERY_EVENT).scenario
    assert parse(scenario.to_yaml()).scenario == scenario


def test_python_objects_make_the_same_events():
    assert Scenario(timeline=[gridabm.Attack("degree", at=1), gridabm.RemoveLine((1, 2))]) == Scenario(
        timeline=[{"attack": "degree", "at": "1"}, {"remove_line": ["1", "2"]}]
    )
    with pytest.raises(InputError, match="Did you mean 'every'"):
        gridabm.Attack("degree", evry=1)


def test_a_scenario_takes_other_libraries_grids():
    import networkx as nx
    import pandapower.networks

    frames = gridabm.synthetic_grid(9).bus_frame(), gridabm.synthetic_grid(9).line_frame()
    for source in (pandapower.networks.case9(), nx.cycle_graph(9), frames):
        scenario = Scenario(grid=source, sweep={"grid.damping": [1, 2]})
        assert [len(variant.grid.ids) for variant in make_plan(scenario).variants] == [9, 9]


def test_a_sweep_unfolds_into_all_combinations_with_typed_values():
    plan = parse(
        "timeline: [{attack: degree}]\nsweep: {grid.coupling: [4, 8], timeline.0.attack: [Degree, line_load]}"
    )
    assert [tuple(variant.swept.values()) for variant in plan.variants] == [
        (4.0, "degree"), (4.0, "line_load"), (8.0, "degree"), (8.0, "line_load")
    ]  # fmt: skip
    first, last = plan.variants[0].grid_for(3), plan.variants[-1].grid_for(3)
    assert ((first.ends == last.ends).all(), first.coupling[0], last.coupling[0]) == (True, 4, 8)


def test_settings_override_the_file_and_its_sweep():
    given = parse_settings(["grid.coupling=5.5", "timeline.1.crews=2", "delays={split: 1}", "until=none"])
    (variant,) = read_plan("storm", given).variants
    scenario = variant.scenario
    assert (scenario.grid.coupling, scenario.timeline[1].crews, scenario.delays.split) == (5.5, 2, 1)
    assert (scenario.until, scenario.grid.seed) == (None, 1)


def test_a_line_that_one_runs_synthetic_grid_lacks_is_skipped():
    model = gridabm.GridModel(parse("grid: synthetic\ntimeline: [{remove_line: [12, 40]}]").scenario)
    model.run_model()
    assert logged(model, "skip", "target", "cause") == [("12--40", "no_such_line")]


def test_the_json_schema_takes_good_files_and_refuses_bad_ones():
    validator = jsonschema.Draft202012Validator(json.loads(json.dumps(json_schema())))
    validator.check_schema(validator.schema)
    for text in [EVERY_EVENT, *(path.read_text("utf-8") for path in bundled_scenarios().values())]:
        validator.validate(yaml.safe_load(text))
    for text in (
        "sed: 1",
        "timeline: [{at: -1, remove_bus: 1}]",
        "timeline: [{attack: best}]",
        "timeline: [{at: 1}]",
    ):
        assert not validator.is_valid(yaml.safe_load(text))


def test_the_reference_page_is_the_schemas():
    page = Path(__file__).parents[2] / "docs" / "reference.md"
    assert page.read_text("utf-8") == reference_page(), "Run: gridabm schema --markdown > docs/reference.md"


FRAGMENTS = [
    *"[]{},:-&*#?|>'\"\n\t .!%@",
    "",
    "null",
    "-1",
    "1e999",
    "nan",
    "<<: ",
    "[[]]",
    "{a: b}",
    "\x00",
    "é",
    "²",
]
FRAGMENTS += ["grid", "timeline", "sweep", "at", "timeline.0", "grid.source", "0", "9" * 30, "\n  - ", ": "]
edits = st.tuples(st.integers(0, len(EVERY_EVENT)), st.integers(0, 25), st.sampled_from(FRAGMENTS))


@settings(max_examples=int(os.environ.get("FUZZ_EXAMPLES", 300)))
@given(st.lists(edits, min_size=1, max_size=3))
def test_a_mangled_file_gives_a_scenario_or_a_clear_error(edits):
    text = EVERY_EVENT
    for start, length, fragment in edits:
        text = text[:start] + fragment + text[start + length :]
    try:
        assert parse(text).variants
    except InputError as error:
        assert all(problem.startswith("s.yaml") for problem in error.problems)


def test_a_comma_in_a_setting_is_neither_a_list_nor_a_decimal_mark():
    with pytest.raises(InputError, match=r"sweep.grid.coupling=\[4,8\]"):
        parse_settings(["grid.coupling=4,8"])
    assert "list them under sweep" in problems("grid: {coupling: [4, 8]}")[0]
    assert "Did you mean 'grid.coupling'?" in problems("coupling: 8")[0]


def test_a_swept_key_survives_a_sweep_of_what_holds_it():
    plan = parse("sweep: {grid.coupling: [3, 12], grid: [{seed: 1}, {seed: 2}]}")
    assert [variant.grid.coupling[0] for variant in plan.variants] == [3, 3, 12, 12]
