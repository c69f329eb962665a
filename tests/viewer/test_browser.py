"""The page in real Chromium. Every test also checks that nothing went wrong or was fetched from outside."""

import os
from itertools import combinations

import pytest
from playwright.sync_api import expect

from analysis.benchmarks.browser import NO_CHROMIUM, chromium, find_chromium, served
from gridabm import GridModel
from gridabm.viewer.selection import select

PATIENCE = 120_000  # Milliseconds. A loaded machine may first have to compile.
expect.set_options(timeout=PATIENCE)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    if not (path := find_chromium()):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(NO_CHROMIUM)
    with served(folder=tmp_path_factory.mktemp("served")) as address, chromium(path) as browser:
        yield address, browser


@pytest.fixture
def open_page(site):
    address, browser = site
    faults = []

    def is_ours(url):
        return url.replace("ws:", "http:").startswith((address, "data:", "blob:"))

    def open_page():
        page = context.new_page()
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        for event in ("request", "websocket"):
            page.on(event, lambda request: is_ours(request.url) or faults.append(request.url))
        page.goto(address)
        expect(page.locator("canvas[data-time]")).to_be_visible()
        return page

    with browser.new_context(viewport={"width": 1366, "height": 768}) as context:
        context.set_default_timeout(PATIENCE)
        yield open_page
    assert faults == []


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def counter(page, name):
    return page.locator(f"[data-counter={name}]")


def step_to(page, time):
    button(page, "Step").click()
    expect(page.locator("canvas[data-time]")).to_have_attribute("data-time", str(time))


def afresh(page, change):
    """Make a change that brings new controls, and wait until the old ones have gone."""
    old = button(page, "Step").element_handle()
    change()
    page.wait_for_function("old => !old.isConnected", arg=old)
    expect(button(page, "Step")).to_be_enabled()


def pixel_of(page, kind, row):
    canvas = page.locator("canvas[data-time]")
    x, y = canvas.evaluate("(canvas, element) => canvas.gridMap.pixelOf(element)", {"kind": kind, "row": row})
    return {"x": x, "y": y}


def click_on(page, kind, row):
    page.locator("canvas[data-time]").click(position=pixel_of(page, kind, row))


def download(page, what):
    with page.expect_download() as waiting:
        button(page, f"Download {what}").click()
    return waiting.value.suggested_filename, waiting.value.path().read_bytes()


def assert_all_in_view(page):
    parts = (
        ".gv-header",
        ".gv-controls",
        ".gv-settings",
        ".gv-canvas",
        ".gv-legend",
        ".gv-shares",
        ".gv-log",
    )
    boxes = [page.locator(part).bounding_box() for part in parts]
    spans = [
        [(box[at], box[at] + box[size]) for at, size in (("x", "width"), ("y", "height"))] for box in boxes
    ]
    for (left, right), (top, bottom) in spans:
        assert left >= 0 and top >= 0 and right <= page.viewport_size["width"] + 1
        assert top + 30 < bottom <= page.viewport_size["height"] + 1
    for one, other in combinations(spans, 2):
        assert any(a[1] <= b[0] + 1 or b[1] <= a[0] + 1 for a, b in zip(one, other, strict=True))
    assert page.locator(".gv-settings").evaluate("panel => panel.scrollHeight <= panel.clientHeight")


def test_change_strategy_step_to_blackout_and_come_back(open_page):
    page = open_page()
    assert_all_in_view(page)
    afresh(page, lambda: page.get_by_label("Strategy", exact=True).select_option("degree"))
    page.get_by_label("Buses", exact=True).fill("16")
    afresh(page, lambda: page.keyboard.press("Enter"))
    model = GridModel(select(None, {"strategy": "degree", "grid.buses": 16}).variant)
    while model.running:
        target = model.next_target()
        expect(page.locator(".gv-hint")).to_contain_text(f"Next target: bus {target.id}.")
        model.step()
        step_to(page, model.attacks)
    expect(page.locator(".gv-blackout")).to_contain_text(f"Blackout after {model.t2} attacks")
    expect(button(page, "Step")).to_be_disabled()
    page.set_viewport_size({"width": 1920, "height": 1080})
    assert_all_in_view(page)

    page.get_by_label("Find a bus or line").fill(target.id)
    page.keyboard.press("Enter")
    button(page, "restore").click()
    expect(counter(page, "clusters")).to_have_text("1")
    button(page, "Reset").click()
    expect(counter(page, "attacks")).to_have_text("0")
    button(page, "▶").click()
    expect(page.locator(".gv-blackout")).to_contain_text(f"Blackout after {model.t2} attacks")


def test_upload_click_a_line_away_download_and_replay(open_page, ring, assert_replays):
    page = open_page()

    def upload(files):
        chosen = [{"name": name, "mimeType": "text/csv", "buffer": data} for name, data in files.items()]
        page.locator("input[type=file]").set_input_files(chosen)

    step_to(page, 1)
    upload(ring | {"lines.csv": b"from,to\n007,<i>nowhere</i>\n"})
    expect(page.get_by_role("alert")).to_contain_text("'<i>nowhere</i>' is not a bus")
    step_to(page, 2)

    afresh(page, lambda: upload(ring))
    expect(page.locator("canvas[data-time]")).to_have_attribute("data-time", "0")
    page.locator("canvas[data-time]").hover(position=pixel_of(page, "bus", 0))
    expect(page.locator(".gv-card")).to_contain_text("<img src=x onerror=alert(1)>")
    click_on(page, "line", 1)
    button(page, "remove").click()
    expect(page.locator(".gv-log li").first).to_contain_text("You remove line =1+1--<b>c</b>.")
    step_to(page, 1)
    expect(counter(page, "attacks")).to_have_text("2")
    assert_replays(*download(page, "scenario"), download(page, "logs")[1])


def test_edit_a_scenario_while_another_tab_keeps_its_own(open_page):
    page, other = open_page(), open_page()
    step_to(other, 1)
    page.bring_to_front()
    button(page, "▶").click()
    button(page, "Edit scenario").click()
    page.get_by_label("Scenario text").fill("grid: {buses: 12}\nphysics: swong\n")
    button(page, "Apply").click()
    expect(page.get_by_role("alert")).to_contain_text("line 2: physics: 'swong' is not one of")
    page.get_by_label("Scenario text").fill("grid: {buses: 12}\nphysics: swing\nstrategy: line_load\n")
    afresh(page, button(page, "Apply").click)
    expect(page.get_by_role("dialog")).to_be_hidden()
    for name in ("basin stability", "phase", "frequency", "tree class"):
        button(page, name).click()
        expect(button(page, name)).to_have_attribute("aria-pressed", "true")
    expect(counter(page, "time")).to_have_text("0")  # The old controls have stopped playing.
    step_to(page, 0.1)
    expect(page.get_by_role("img", name="Frequencies")).to_be_visible()

    before = pixel_of(page, "bus", 0)
    button(page, "Zoom in").click()
    page.wait_for_function(
        "x => document.querySelector('canvas[data-time]').gridMap.view.pixels[0][0] !== x", arg=before["x"]
    )
    other.bring_to_front()
    step_to(other, 2)
    expect(other.get_by_label("Physics", exact=True)).to_have_value("static")
