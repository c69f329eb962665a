"""Forks: an independent copy of a model in mid-run.

A model is frozen to bytes, and thawed again. `copying` freezes it as it stands, which is quick. Python cannot
copy a generator, so a model in which a user's SimPy process is waiting is frozen by `replaying` instead.
"""

from typing import TYPE_CHECKING, Any

from gridabm.simulation.forks import copying, replaying
from gridabm.simulation.forks.pickler import LiveProcess

if TYPE_CHECKING:
    from gridabm.simulation.model import GridModel


def fork(model: "GridModel", memo: dict[int, Any] | None = None) -> "GridModel":
    """Copy a model within this process. `memo` is that of `copy.deepcopy`, which learns of the agents."""
    shared: list[Any] = []
    way, frozen = _freeze(model, shared)
    twin: GridModel = way.thaw(frozen, shared)
    if memo is not None:
        memo.update((id(agent), copy) for agent, copy in zip(model.agents, twin.agents, strict=True))
    return twin


def pickled(model: "GridModel") -> tuple[Any, ...]:
    """What `pickle` stores of a model. It can be loaded in another process."""
    way, frozen = _freeze(model, None)
    return way.thaw, (frozen, None)


def _freeze(model: "GridModel", shared: list[Any] | None) -> tuple[Any, bytes]:
    try:
        return copying, copying.freeze(model, shared)
    except LiveProcess as process:
        return replaying, replaying.freeze(model, shared, process.name)
