"""One tab's state, and all that its user can ask for. It knows nothing of the browser."""

import logging
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from gridabm.cascade.outages import Kind
from gridabm.errors import InputError
from gridabm.viewer import downloads
from gridabm.viewer.branch import Branch
from gridabm.viewer.catalogue import Catalogue
from gridabm.viewer.estimate import LONG, in_words, stand_in, step_seconds
from gridabm.viewer.form import SETTINGS, form, keys_for
from gridabm.viewer.frame import COLOURINGS, frame, scene
from gridabm.viewer.searches import WORK, search
from gridabm.viewer.selection import Selection
from gridabm.viewer.view import View
from gridabm.viewer.worker import Task, Worker

Update = dict[str, Any]
Action = Callable[[View, Task], Update | None]

_WAYS = {"back": Branch.back, "next trip": Branch.next_trip, "previous trip": Branch.previous_trip}


class NeedsConsent(Exception):
    """The work takes long. Its `action` does it nonetheless."""

    def __init__(self, seconds: float, action: Action) -> None:
        self.action = action
        self.question = (
            f"This takes roughly {in_words(seconds)}, and each step can take as long again. You can cancel "
            "it at any time."
        )


class Session:
    """Requests run in turn, each on a draft of the `view`. One that fails or is cancelled changes nothing.

    `publish` gets some of: busy, progress, question, problem, form, scene, frame and download. `epoch` counts
    the times that Mesa's controls had to start afresh. Work stops while `is_wanted` says no.
    """

    def __init__(
        self,
        first: Selection,
        publish: Callable[[Update], None],
        is_wanted: Callable[[], bool] = lambda: True,
    ) -> None:
        self.catalogue, self.view, self.epoch = Catalogue(first), View(stand_in(first)), 0
        self._publish, self._worker = publish, Worker(self._tell, is_wanted)
        self._offer: tuple[str, Action] | None = None
        self._stepped = False  # Whether Mesa's controls may be playing, or may have seen the run end.
        self._scene: tuple[Any, int] | None = None
        self._send(self._picture(self.view))
        if self.view.selection is not first:
            self._switch("Setting up the run", lambda view: first, keep_clicks=False)

    # Time

    def step(self, epoch: int | None = None) -> None:
        """Run to the next logged row, unless the controls of that `epoch` have been replaced by then."""

        def step(view: View, task: Task) -> None:
            if epoch in (None, self.epoch):
                self._stepped, task.expected = True, view.seconds
                view.branch.step()

        self._do("Running a step", step, by_mesa=True)

    def reset(self) -> None:
        """Stop all work, and start the same run again without the clicks."""

        def restart(view: View, task: Task) -> Update:
            view.branch.restart()
            return {"problem": ""}

        self._worker.cancel()
        self._do("Starting again", restart, by_mesa=True)

    def go(self, where: str | int) -> None:
        """Go "back", to the "next trip" or the "previous trip", or to the moment with this number."""
        way = _WAYS[where] if isinstance(where, str) else partial(Branch.go_to, position=where)
        self._do("Going to that moment", lambda view, task: way(view.branch))

    # Acting and asking

    def click(self, action: str, kind: str, row: int) -> None:
        """Remove, protect or restore a bus, a line or a circuit."""

        def click(view: View, task: Task) -> None:
            task.expected = view.seconds
            view.act(action, kind, [row])

        self._do("Working out what follows", click)

    def search(self, question: str, of: Kind, count: Any) -> None:
        """Look for the worst attack, or for what would help."""

        def ask(view: View, task: Task) -> None:
            task.expected = WORK[question][1]
            view.answer = search(view.branch.run.model, question, of, count)

        self._do("Searching", ask)

    def answer(self, accepted: bool) -> None:
        """Apply the answer of the search, or put it away."""

        def answer(view: View, task: Task) -> None:
            if accepted:
                view.apply_answer()
            view.answer = None

        self._do("Working out what follows", answer)

    def colour(self, colouring: str) -> None:
        """Colour the map by one of `COLOURINGS`."""

        def colour(view: View, task: Task) -> None:
            seconds = step_seconds(view.selection.variant, basin_colours=colouring == "basin stability")

            def go_ahead(view: View, task: Task) -> None:
                task.expected = max(seconds - view.seconds, 0)
                view.colouring, view.seconds = colouring, seconds

            _with_consent(seconds - view.seconds, go_ahead, view, task)

        self._do(f"Working out the {colouring}", colour)

    def download(self, what: str) -> None:
        """Send the "logs" or the "scenario" of the run up to the moment that is shown."""

        def download(view: View, task: Task) -> Update:
            run = view.branch.spare_run()
            run.come_to_a_stop()
            return {"download": {"logs": downloads.logs, "scenario": downloads.replay}[what](run)}

        self._do("Preparing the download", download)

    # Other runs

    def choose(self, key: str, value: Any, keep_clicks: bool = False) -> None:
        """Start another scenario, grid, case, run, text or row of a study, or change one of `SETTINGS`."""
        catalogue = self.catalogue
        choices: dict[str, Callable[[Selection], Selection]] = {
            "scenario": lambda now: catalogue.scenario(value),
            "row": lambda now: catalogue.row(value),
            "grid": lambda now: catalogue.with_grid(now, value),
            "case": lambda now: replace(now, case=range(len(now.plan.variants))[value]),
            "run": lambda now: now.with_run(value),
            "text": lambda now: catalogue.typed(now, value),
            **dict.fromkeys(SETTINGS, lambda now: now.with_settings(keys_for(key, value))),
        }
        self._switch("Setting up the run", choices[key], keep_clicks and key not in ("scenario", "row"))

    def upload(self, files: Mapping[str, bytes]) -> None:
        """Start afresh on the grid in these files."""
        catalogue = self.catalogue
        self._switch("Reading the grid", lambda now: catalogue.with_grid(now, catalogue.upload(files)), False)

    def _switch(self, doing: str, choose: Callable[[Selection], Selection], keep_clicks: bool) -> None:
        def switch(view: View, task: Task) -> None:
            selection, colouring = choose(view.selection), view.colouring
            seconds = step_seconds(selection.variant, basin_colours=colouring == "basin stability")
            if seconds >= LONG and colouring == "basin stability":
                seconds, colouring = step_seconds(selection.variant), COLOURINGS[0]

            def go_ahead(view: View, task: Task) -> None:
                clicks, until = view.branch.clicks(), view.branch.moments[-1].time
                task.expected, task.draws, view.colouring = seconds, _draws(selection), colouring
                view.start(selection, seconds)
                if keep_clicks:
                    view.repeat(clicks, until)

            _with_consent(seconds, go_ahead, view, task)

        self._do(doing, switch)

    # Slow work

    def consent(self, given: bool) -> None:
        """Answer the question whether long work should start."""
        offer, self._offer = self._offer, None
        if given and offer:
            self._do(*offer)
        else:
            self._publish({"question": "", "problem": ""})

    def cancel(self) -> None:
        """Stop all work. The page stays at the moment that it shows."""
        self._worker.cancel()

    def close(self) -> None:
        """Stop all work for good, and delete the uploads."""
        self._worker.close()
        self.catalogue.close()

    def _do(self, doing: str, action: Action, *, by_mesa: bool = False) -> None:
        def work(task: Task) -> tuple[View, Update]:
            view, before = self.view.draft(), self.view.branch.now
            task.draws = _draws(view.selection)
            update = action(view, task) or {}
            if view.branch.now is not before:
                view.answer = None
            return view, update | self._picture(view)

        self._worker.do(Task(doing, work, partial(self._finish, by_mesa)))

    def _finish(self, by_mesa: bool, task: Task) -> None:
        before, error, self._offer = self.view.branch, task.error, None
        update: Update = {"busy": "", "progress": None, "question": ""}
        if task.cancelled:
            before.let_go()
            update["problem"] = ""
        elif isinstance(error, NeedsConsent):
            self._offer, update["question"] = (task.doing, error.action), error.question
        elif isinstance(error, InputError):
            update["problem"] = str(error)
        elif error:
            logging.getLogger(__name__).error("%s failed", task.doing, exc_info=error)
            update["problem"] = f"{task.doing} failed: {type(error).__name__}: {error}"
        else:
            self.view, changes = task.result
            update |= changes | ({} if by_mesa else {"problem": self.view.remark})
        # New controls are not playing, and are enabled even if the old ones saw the run end.
        after, failed = self.view.branch, task.cancelled or error is not None
        jumped = after.now is not before.now and not by_mesa
        went_on = after.position > before.position and before.has_more
        if after.moments[0] is not before.moments[0] or (
            self._stepped and (failed or (jumped and not went_on))
        ):
            self.epoch, self._stepped = self.epoch + 1, False
        self._send(update)

    def _picture(self, view: View) -> Update:
        run, began = view.branch.run, time.perf_counter()
        update: Update = {
            "form": form(view.selection, run.model, self.catalogue) | {"start": view.starts},
            "frame": frame(view.branch, view.colouring, view.answer),
        }
        view.branch.keep_a_copy(time.perf_counter() - began)
        if self._scene != (shown := (run.model.grid, len(run.model.lines))):
            update["scene"], update["shown"] = scene(run), shown
        return update

    def _send(self, update: Update) -> None:
        self._scene = update.pop("shown", self._scene)
        self._publish(update | {"epoch": self.epoch})

    def _tell(self, task: Task) -> None:
        elapsed, left, progress = time.monotonic() - task.began, task.seconds_left(), None
        if elapsed > 0.3:
            share = task.share if task.share is not None else left and elapsed / (elapsed + left)
            progress = {"share": share, "left": f"up to about {in_words(left)} left" if left else ""}
        self._publish({"busy": task.doing, "progress": progress, "question": ""})


def _draws(selection: Selection) -> int:
    return selection.variant.scenario.samples() * len(selection.variant.first_grid.ids)


def _with_consent(seconds: float, action: Action, view: View, task: Task) -> None:
    if seconds >= LONG:
        raise NeedsConsent(seconds, action)
    action(view, task)
