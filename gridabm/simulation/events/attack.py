"""Attacking and protecting by a strategy."""

import math
from functools import partial
from typing import TYPE_CHECKING, ClassVar

from gridabm.settings import setting
from gridabm.simulation.clock import Routine, Turn
from gridabm.simulation.elements import Element
from gridabm.simulation.events.arguments import NamedStrategy
from gridabm.simulation.events.base import Cue, Event, Process, Repeated
from gridabm.simulation.events.by_name import protect
from gridabm.simulation.events.crews import Crews
from gridabm.simulation.strategies import Ranking, score, strategy_name

if TYPE_CHECKING:
    from gridabm.simulation.model import GridModel
    from gridabm.simulation.scenario.schema import Scenario

_OUT_OF_TARGETS = (
    "The attack runs out of targets before blackout. What is left is protected, has no score, or is buses "
    "that have both generation and demand and so carry on alone."
)


class Attack(Event):
    """Remove the most vulnerable bus or line. Repeated without an end, it goes on until blackout."""

    verb: ClassVar[str] = "attack"
    revives: ClassVar[bool] = False

    strategy: NamedStrategy = setting(..., "The strategy that scores the targets.", alias="attack")
    targets: int = setting(1, "How many to remove at a stroke, from one scoring. Each is one attack.", ge=1)
    rank_once: bool = setting(False, "Score the intact grid once, instead of before every stroke.")

    def process(self, model: "GridModel", cue: Cue) -> Process:
        return Attacker(self, model, cue)

    def runs_out(self, scenario: "Scenario") -> bool:
        return not any(
            isinstance(event, Crews) and event.enabled and event.crews for event in scenario.timeline
        )


class Attacker(Routine):
    """An attack in progress. It draws for its next tie ahead of time, so its next target can be shown."""

    def __init__(self, attack: Attack, model: "GridModel", cue: Cue) -> None:
        self.attack, self.model, self.cue = attack, model, cue
        self._rng = cue.rng
        self._draw = self._rng.random()
        self._intact: Ranking | None = None
        if attack.rank_once:
            ranking = self._ranking()
            self._intact = ranking._replace(scores=ranking.scores.copy())
        self._turn: Turn | None = None
        self._times, self.strikes = cue.times(), 0

    def resume(self) -> Turn | None:
        """Strike, and wait for the attack's next time."""
        attackers, goes_on = self.model.agenda.attackers, True
        if self._turn is None:
            attackers.append(self)
        else:
            self.strikes += 1
            goes_on = self._strike() or not self._gives_up()
        if not goes_on or (time := next(self._times, None)) is None:
            attackers.remove(self)
            return None
        self._turn = self.cue.wait_until(time)
        return self._turn

    def due(self) -> float:
        """When it strikes next."""
        return self._turn.time if self._turn else math.inf

    def target(self) -> Element | None:
        """What it would remove now."""
        return self._ranking().pick(self.model, self._draw)

    def meet_blackout(self) -> None:
        """Call off the next strike, unless a repair or an agent may yet give it a target."""
        if self._turn and self._gives_up():
            self._turn.cancelled = True
            self.model.agenda.attackers.remove(self)

    def _gives_up(self) -> bool:
        if self.strikes and self.attack.endless(self.model.spec):
            return True
        model = self.model
        return model.spec.bus_class is None and not any(e.revives and e.enabled for e in model.timeline)

    def _ranking(self) -> Ranking:
        one_pick = self.attack.targets == 1 and not self.attack.rank_once
        return self._intact or score(self.model, self.attack.strategy, one_pick=one_pick)

    def _strike(self) -> bool:
        ranking, cause = self._ranking(), strategy_name(self.attack.strategy)
        for removed in range(self.attack.targets):
            target = ranking.pick(self.model, self._draw)
            if target is None:
                self.model.log.event("skip", "", "no_target")
                if self.model.state.operating.any():
                    self.model.note(_OUT_OF_TARGETS)
                return removed > 0
            self._draw = self._rng.random()
            target.remove(cause)
        return True


class Protect(Event):
    """Make the buses or lines that a strategy ranks first immune to attacks, removals and storms."""

    verb: ClassVar[str] = "protect"
    revives: ClassVar[bool] = False

    strategy: NamedStrategy = setting(..., "The strategy that ranks them.", alias="protect")
    top: int = setting(..., "How many to protect.", ge=0)

    def process(self, model: "GridModel", cue: Cue) -> Process:
        return Repeated(cue, partial(self._protect, model, cue))

    def _protect(self, model: "GridModel", cue: Cue) -> None:
        for element in score(model, self.strategy).top(model, self.top, cue.rng):
            protect(element, strategy_name(self.strategy))
