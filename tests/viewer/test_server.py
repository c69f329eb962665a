"""The command, the guard in front of the server, and the widget for notebooks."""

import json
import socket
import sys

import pytest

import gridabm
from gridabm.viewer import estimate
from gridabm.viewer.guard import Guard, only_events


def reaches_the_app(kind, headers, local=True):
    reached = []

    async def app(scope, receive, send):
        reached.append(True)

    async def send(message):
        pass

    scope = {"type": kind, "headers": [(name.encode(), value.encode()) for name, value in headers.items()]}
    with pytest.raises(StopIteration):  # Nothing in it waits, so it needs no event loop.
        Guard(app, local=local)(scope, None, send).send(None)
    return bool(reached)


@pytest.mark.parametrize("kind", ["http", "websocket"])
def test_only_the_viewers_own_page_is_answered(kind):
    for host in ("localhost:8765", "127.0.0.1:8765", "[::1]:8765"):
        assert reaches_the_app(kind, {"host": host, "origin": f"http://{host}"})
        assert not reaches_the_app(kind, {"host": host, "origin": "http://elsewhere.test"})
        assert not reaches_the_app(kind, {"host": host, "origin": "null"})
    renamed = {"host": "elsewhere.test:8765", "origin": "http://elsewhere.test:8765"}
    assert not reaches_the_app(kind, renamed) and reaches_the_app(kind, renamed, local=False)


def test_a_browser_can_send_events_but_name_no_code():
    handled = []
    handle = only_events(lambda widget, sender, content, buffers: handled.append(content))
    for content in ({"create_widget": ["module", "name"], "event": "x"}, {"update_ref": {}}, {"event": "x"}):
        handle(None, None, content, [])
    assert handled == [{"event": "x"}]


def test_a_port_in_use_is_bad_input(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = cli("view", "--port", taken.getsockname()[1], "--no-open")
    assert outcome.status == 2 and "Choose another --port" in outcome.err


def test_an_unknown_scenario_is_bad_input(cli):
    outcome = cli("view", "strom", "--no-open")
    assert outcome.status == 2 and "Did you mean 'storm'?" in outcome.err


def test_a_missing_extra_says_how_to_install_it(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "solara", None)
    assert "[viewer]" in cli("view").err
    with pytest.raises(gridabm.InputError, match=r"\[viewer\]"):
        gridabm.view()


@pytest.mark.parametrize("seems_slow", [False, True])
def test_a_notebook_gets_a_widget_of_a_scenario_with_python_in_it(monkeypatch, seems_slow):
    if seems_slow:  # It then opens with a stand-in, and sets the run up as a task.
        monkeypatch.setattr(estimate, "WORTH_A_TRIAL", -1)

    def last_first(model):
        return {bus.id: bus.row for bus in model.buses}

    def descendants(widget):
        yield widget
        for child in getattr(widget, "children", ()):
            yield from descendants(child)

    grid = gridabm.synthetic_grid(buses=9)
    widgets = list(descendants(gridabm.view(gridabm.Scenario(strategy=last_first), grid=grid)))
    (stage,) = (widget for widget in widgets if hasattr(widget, "session"))
    (button,) = (widget for widget in widgets if getattr(widget, "children", None) == ["Step"])
    button.fire_event("click", {})
    assert json.loads(stage.frame)["last"]["bus"] == [8]
    assert json.loads(stage.form)["values"]["strategy"] == "last_first"
