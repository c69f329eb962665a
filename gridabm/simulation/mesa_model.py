"""What makes Mesa's own tools work on a model whose clock is SimPy's, on Mesa 3.3 and 3.5 alike."""

import sys
from typing import Any

import mesa
import numpy as np

from gridabm.errors import InputError
from gridabm.simulation.clock import Clock, Order
from gridabm.simulation.history import recorded
from gridabm.simulation.seeds import derive_seed

HAS_TIME = hasattr(mesa.Model, "run_until")  # From Mesa 3.5 on, a model has a time and events of its own.
RUNS_PER_ITERATION = 10**6


def batch_iteration() -> int | None:
    """The iteration for which `mesa.batch_run` is making a model, or None if it is not.

    Mesa passes on no such number, because it expects an unseeded model to seed itself by chance. Ours never
    do, so the number is read from the caller.
    """
    frame = sys._getframe(1)
    while frame.f_back and frame.f_code.co_name == "__init__":
        frame = frame.f_back
    return frame.f_locals.get("iteration") if frame.f_globals.get("__name__") == "mesa.batchrunner" else None


def seed_of(rng: Any, seed: Any) -> int:
    """The scenario's seed for Mesa's argument `rng`. A `seed` that is given too has a part in it."""
    try:
        is_seed = isinstance(rng, int | np.integer) and 0 <= rng < 2**63
        number = int(rng if is_seed else np.random.default_rng(rng).integers(2**48))
    except (TypeError, ValueError):
        raise InputError(f"rng: needs a seed or a NumPy generator, not {rng!r}.") from None
    return number if seed is None else derive_seed(seed, number)


class _EventsOnClock:
    """Stands in for Mesa's list of events, so that what is scheduled through Mesa goes on our clock."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock

    def add_event(self, event: Any) -> None:
        self._clock.call(event.time, Order.MESA + event.priority, event.execute)
        self._clock.wake()


class MesaModel(mesa.Model):
    """A Mesa model that follows a `clock`."""

    clock: Clock
    steps: int
    _last_id: int | None = None
    _in_batch = False

    def follow(self, clock: Clock) -> None:
        """Give up Mesa's own time and events for those of the `clock`."""
        self.clock = clock
        if HAS_TIME:
            self._default_schedule.stop()
            self._event_list = _EventsOnClock(clock)
            # While this is set, the Reset button of SolaraViz passes one of Mesa's scenarios in place of
            # ours.
            self._scenario = None

    def finish_building(self, in_batch: bool) -> None:
        """Call this when the model has its buses and its first row."""
        if HAS_TIME:
            self.clock.on_advance.append(self._tell_time)
        elif (ids := mesa.Agent._ids.pop(self, None)) is not None:
            self._last_id = next(ids) - 1  # That table would keep the model alive for ever.
        # The batch_run of Mesa 3.3 takes row `steps` − 1 for the last one.
        self._in_batch = in_batch and not HAS_TIME
        self.steps += self._in_batch

    def register_agent(self, agent: Any) -> None:
        if self._last_id is not None:
            mesa.Agent._ids.pop(self, None)
            agent.unique_id = self._last_id = self._last_id + 1
        super().register_agent(agent)

    def advance_to(self, time: float) -> None:
        raise NotImplementedError

    @recorded
    def _wrapped_step(self, *arguments: Any, **keywords: Any) -> None:
        """Mesa puts this in the place of `step`."""
        self.steps += 1
        self._user_step(*arguments, **keywords)
        if self._in_batch:
            self.steps = len(self.datacollector.model_vars["step"])

    def _advance_time(self, until: float) -> None:
        """Mesa's `run_until` and `run_for` call this."""
        self.advance_to(until)

    def _tell_time(self, due: float) -> None:
        self.time = self.clock.peek()  # A swing may have found a trip before `due`.
