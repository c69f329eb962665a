"""The viewer in Jupyter."""

import os
from typing import Any

from gridabm.errors import import_extra
from gridabm.simulation.scenario.schema import Scenario
from gridabm.viewer.studies import open_source

MOST_UPLOAD_BYTES = 8 * 2**20  # Jupyter drops the connection at a message of 10 MB.


def view(
    scenario: str | os.PathLike[str] | Scenario | None = None,
    *,
    height: int = 730,
    replay: int | None = None,
    **settings: Any,
) -> Any:
    """The viewer as a widget, `height` pixels tall. Make it the last line of a notebook's cell.

    `scenario` is a file, a bundled scenario's name or a `Scenario`, whose keys `settings` override. Without
    one, it shows an attack on a synthetic grid. It may also be a study's result folder, which opens at its
    worst run. `replay` is the number of the run to show.
    """
    import_extra("solara", "viewer", "The viewer")
    import reacton

    from gridabm.viewer.page import Viewer

    first = open_source(scenario, settings, replay)
    # Displaying the element itself would start Solara's telemetry and its version check.
    widget, _ = reacton.render(Viewer(first, MOST_UPLOAD_BYTES, f"{height}px"), handle_error=False)
    return widget
