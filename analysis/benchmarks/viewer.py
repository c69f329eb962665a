"""How long the viewer takes from a press of Step until the map and the curves are on the screen."""

from statistics import median

from playwright.sync_api import Browser

from analysis.benchmarks.browser import NO_CHROMIUM, chromium, find_chromium, served
from analysis.benchmarks.rows import Row, duration
from gridabm import InputError

# The canvas notes the time that it has painted. The timeout after the next refresh comes once that is shown.
_TIME_A_STEP = """async () => {
  const map = document.querySelector("canvas[data-time]");
  const button = [...document.querySelectorAll("button")].find((one) => one.innerText === "Step");
  const [before, start] = [map.dataset.time, performance.now()];
  button.click();
  while (map.dataset.time === before) await new Promise(requestAnimationFrame);
  await new Promise((shown) => setTimeout(shown));
  return (performance.now() - start) / 1000;
}"""


def measure(quick: bool) -> list[Row]:
    """Time steps in a real browser, on the clock. The first step, which loads compiled code, is left out."""
    if not (path := find_chromium()):
        raise InputError(NO_CHROMIUM)
    cases = [(102, "betweenness", 0.3), (5000, "degree", 2.0), (5000, "betweenness", 2.0)]
    rows = []
    with chromium(path) as browser:
        for buses, strategy, limit in cases[:1] if quick else cases:
            times = _time_steps(browser, buses, strategy, 3 if quick else 20)
            rows.append(
                Row(
                    f"A step drawn in Chromium at 1920×1080, {buses:,} buses, `{strategy}`",
                    f"{duration(median(times))} (slowest of {len(times)}: {duration(max(times))})",
                    target=f"under {limit:g} s",
                    met=median(times) < limit,
                )
            )
    return rows


def _time_steps(browser: Browser, buses: int, strategy: str, steps: int) -> list[float]:
    with (
        served("--set", f"grid.buses={buses}", "--set", f"strategy={strategy}") as address,
        browser.new_page(viewport={"width": 1920, "height": 1080}) as page,
    ):
        page.goto(address, timeout=120_000)
        page.wait_for_selector("canvas[data-time]", timeout=120_000)
        page.get_by_role("button", name="Step").wait_for()
        return [page.evaluate(_TIME_A_STEP) for _ in range(steps + 1)][1:]
