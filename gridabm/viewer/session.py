"""One tab's state, and all that its user can ask for. It knows nothing of the browser."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from threading import Lock, Thread
from typing import Any

from gridabm.errors import InputError
from gridabm.simulation.strategies import BUILT_IN, strategy_name
from gridabm.viewer import downloads
from gridabm.viewer.catalogue import Catalogue
from gridabm.viewer.frame import COLOURINGS, frame, scene
from gridabm.viewer.run import Run
from gridabm.viewer.selection import Selection

# The cost grows with the square of the size, and a computation cannot be called off.
MOST_BUSES_FOR_BASIN_COLOURS = 500
SETTINGS = ("strategy", "physics", "seed", "weak_buses", "grid.coupling", "grid.damping", "grid.buses")


class Session:
    """Each request runs alone and to its end, and what it changed goes to `publish`.

    That gets some of: busy, problem, form, scene, frame and download. A request that fails sets the problem,
    and leaves the run as it was. `epoch` counts the times that Mesa's controls had to start afresh.
    """

    def __init__(self, first: Selection, publish: Callable[[dict[str, Any]], None]) -> None:
        self.selection, self.catalogue, self.run = first, Catalogue(first), Run(first.variant)
        self.colouring = COLOURINGS[0]
        self.epoch = 0
        self.broken = False
        self._publish, self._lock = publish, Lock()
        self._shown: tuple[Run, int] | None = None
        self._show()

    def step(self) -> None:
        """Run to the next logged row."""
        self._do("Running a step", lambda: self._advance(self.run.step), clears_problem=False)

    def reset(self) -> None:
        """Start the same run again, without the clicks."""
        self._do("Starting again", lambda: self._start(self.selection))

    def click(self, action: str, kind: str, row: int) -> None:
        """Remove, protect or restore a bus or a line."""

        def click() -> None:
            event, had_ended = self.run.event_for(action, kind, row), not self.run.model.running
            self._advance(lambda: self.run.apply(event))
            self.epoch += had_ended and self.run.model.running

        self._do("Working out what follows", click)

    def colour(self, colouring: str) -> None:
        """Colour the buses by one of `COLOURINGS`."""

        def colour() -> None:
            if colouring == "basin stability" and not self._affords_basin_colours():
                raise InputError(
                    f"The page colours by basin stability up to {MOST_BUSES_FOR_BASIN_COLOURS} buses, and "
                    f"this grid has {len(self.run.model.buses):,}. Use gridabm basin, which can take hours."
                )
            self.colouring = colouring

        self._do(f"Working out each bus's {colouring}", colour)

    def choose(self, key: str, value: Any) -> None:
        """Start afresh with another scenario, grid, case or text, or with one of `SETTINGS` changed."""
        choices: dict[str, Callable[[], Selection]] = {
            "scenario": lambda: self.catalogue.scenario(value),
            "grid": lambda: self.catalogue.with_grid(self.selection, value),
            "case": lambda: replace(self.selection, case=range(len(self.selection.plan.variants))[value]),
            "text": lambda: self.catalogue.typed(self.selection, value),
            **dict.fromkeys(SETTINGS, lambda: self.selection.with_settings({key: value})),
        }
        self._do("Setting up the run", lambda: self._switch(choices[key]()))

    def upload(self, files: Mapping[str, bytes]) -> None:
        """Start afresh on the grid in these files."""
        catalogue = self.catalogue
        self._do(
            "Reading the grid",
            lambda: self._switch(catalogue.with_grid(self.selection, catalogue.upload(files))),
        )

    def download(self, what: str) -> None:
        """Send the "logs" or the "scenario" of the run so far."""

        def download() -> None:
            self._advance(self.run.come_to_a_stop)
            self._publish(
                {"download": {"logs": downloads.logs, "scenario": downloads.replay}[what](self.run)}
            )

        self._do("Preparing the download", download)

    def _do(self, doing: str, action: Callable[[], None], *, clears_problem: bool = True) -> None:
        def work() -> None:
            with self._lock:
                self._publish({"busy": doing})
                problem = ""
                for part in (action, self._show):
                    try:
                        part()
                    except InputError as error:
                        problem = problem or str(error)
                    except Exception as error:
                        logging.getLogger(__name__).exception("%s failed", doing)
                        problem = problem or f"{doing} failed: {type(error).__name__}: {error}"
                self._publish({"busy": ""} | ({"problem": problem} if problem or clears_problem else {}))

        # Solara pauses by raising an exception in the thread that plays, which would leave half a step done.
        worker = Thread(target=work, daemon=True)
        worker.start()
        worker.join()

    def _advance(self, move: Callable[[], None]) -> None:
        """An error inside the model leaves it halfway through an event, so it must not go on."""
        if self.broken:
            raise InputError("This run stopped at an error. Reset it, or change the scenario.")
        self.broken = True
        move()
        self.broken = False

    def _start(self, selection: Selection) -> None:
        self.run, self.selection, self.broken = Run(selection.variant), selection, False
        if self.colouring == "basin stability" and not self._affords_basin_colours():
            self.colouring = COLOURINGS[0]

    def _switch(self, selection: Selection) -> None:
        self._start(selection)
        self.epoch += 1

    def _affords_basin_colours(self) -> bool:
        model = self.run.model
        return (
            len(model.buses) <= MOST_BUSES_FOR_BASIN_COLOURS or model.spec.weak_buses_in_force() is not None
        )

    def _show(self) -> None:
        update = {"form": self._form(), "frame": frame(self.run, self.colouring)}
        if self._shown != (shown := (self.run, len(self.run.model.lines))):
            self._shown, update["scene"] = shown, scene(self.run)
        self._publish(update)

    def _form(self) -> dict[str, Any]:
        """The controls' choices and values. A parameter that is uneven across the grid has no value."""
        selection, spec, grid = self.selection, self.run.model.spec, self.run.model.grid
        strategy, grid_name = strategy_name(spec.strategy or "none"), self.catalogue.grid_name(selection)
        even = {
            f"grid.{name}": float(values[0]) if len(values) and values.min() == values.max() else None
            for name, values in (("coupling", grid.coupling), ("damping", grid.damping))
        }
        cases = [", ".join(f"{k} = {v}" for k, v in one.swept.items()) for one in selection.plan.variants]
        return {
            "scenarios": self.catalogue.scenarios,
            "grids": list(dict.fromkeys([*self.catalogue.grids, grid_name])),
            "strategies": list(dict.fromkeys(["none", *BUILT_IN, strategy])),
            "cases": cases if len(cases) > 1 else [],
            "colourings": COLOURINGS,
            "epoch": self.epoch,
            "description": spec.description,
            "text": selection.text,
            "values": {
                "scenario": selection.name,
                "case": selection.case,
                "grid": grid_name,
                "strategy": strategy,
                "physics": spec.physics,
                "seed": str(spec.seed),
                "weak_buses": spec.weak_buses_in_force() is not None,
                "grid.buses": len(grid.ids),
                **even,
            },
        }
