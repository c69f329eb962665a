"""The page: Mesa's SolaraViz steps, plays and resets the run, and the stage shows it."""

import warnings
from collections.abc import Callable
from typing import Any

import solara
from solara.components.applayout import appbar_portal, apptitle_portal, sidebar_portal

from gridabm.viewer.selection import Selection
from gridabm.viewer.session import Session
from gridabm.viewer.widget import Stage

with warnings.catch_warnings():
    warnings.filterwarnings(
        "ignore", ".*found despite early return"
    )  # Solara finds fault with Mesa 3.3's code.
    from mesa.visualization import SolaraViz

PLAY_INTERVAL = 250  # Milliseconds.


class Stepper:
    """The session's model, as SolaraViz drives it. Its Reset button makes a new one, with `reset`.

    One from an earlier epoch has stopped: Solara lets controls that it has taken off the page play on.
    """

    def __init__(self, session: Session, epoch: int, reset: bool = False) -> None:
        self._session, self._epoch = session, epoch
        if reset:
            session.reset()

    def step(self) -> None:
        """Run to the next logged row."""
        if self.running:
            self._session.step(self._epoch)

    @property
    def running(self) -> bool:
        """Whether anything is left to happen."""
        session = self._session
        return self._epoch == session.epoch and session.view.branch.has_more

    @property
    def steps(self) -> int:
        """What Mesa 3.3 shows of the model."""
        return self._session.view.branch.position

    @property
    def time(self) -> float:
        """What Mesa 3.5 shows of the model."""
        return self._session.view.branch.now.time


@solara.component
def Controls(session: Session, epoch: int, pace: dict[str, Any]) -> None:
    """SolaraViz, with its sidebar brought here: in a notebook it would hide behind a menu.

    It gets no components. It would lay them out with a script that notebooks fetch from the internet.
    """
    cards = sidebar_portal.use_portal()
    appbar_portal.use_portal()
    apptitle_portal.use_portal()
    stepper = solara.use_memo(lambda: Stepper(session, epoch), [])
    parameters = {"session": session, "epoch": epoch, "reset": True}
    viz = solara.use_memo(lambda: SolaraViz(stepper, model_params=parameters, name="gridabm", **pace), [])
    solara.Div([solara.Div([viz], style="display: none"), *cards], classes=["gv-controls"])


@solara.component
def Viewer(
    first: Selection, most_bytes: int, height: str, watch_tab: Callable[[], Callable[[], bool]] | None = None
) -> None:
    """The whole page, with a session of its own. Uploads may have `most_bytes`.

    `watch_tab` gives the function that says whether anybody still waits for this tab's work.
    """
    epoch, set_epoch = solara.use_state(0)
    stage = solara.use_memo(
        lambda: Stage(first, most_bytes, set_epoch, watch_tab() if watch_tab else lambda: True), []
    )
    solara.use_effect(lambda: stage.session.close, [])
    pace = {"play_interval": solara.use_reactive(PLAY_INTERVAL), "render_interval": solara.use_reactive(1)}
    # Mesa's buttons stay disabled once a run has ended, so a run that goes on after all gets new ones.
    controls = Controls(stage.session, epoch, pace).key(f"controls-{epoch}")
    solara.Div(
        [solara.Div([controls, stage], classes=["gv"])], classes=["gv-frame"], style={"height": height}
    )
