"""Pickling what a model holds: SimPy's objects, and the functions and classes of a user's notebook."""

import io
import itertools
import pickle
import weakref
from collections.abc import Callable
from types import CodeType, FunctionType, GeneratorType, ModuleType
from typing import TYPE_CHECKING, Any

import cloudpickle
import mesa
import simpy.events

from gridabm.grid.options import GridOptions
from gridabm.grid.value import Grid
from gridabm.physics.flows import Elimination
from gridabm.physics.topology import Adjacency
from gridabm.simulation.elements import Element

if TYPE_CHECKING:
    from gridabm.simulation.model import GridModel

_NEVER_CHANGED = (type, ModuleType, Grid, GridOptions, Adjacency, Elimination)


class LiveProcess(Exception):
    """A generator that is waiting for an event cannot be pickled."""

    def __init__(self, name: str) -> None:
        self.name = name


def held_back(key: Any) -> Any:
    """Stands in a pickle for an object that the `Unpickler` supplies."""
    raise NotImplementedError


def _nothing() -> None:
    return None


class Pickler(cloudpickle.Pickler):
    """Pickles parts of a `model`. With a list of what is `shared`, the copy is for this process alone.

    It then shares classes, grids and plain functions with the original. A function that holds variables of
    another function, or that reads the model through a global name, is copied with them.
    """

    def __init__(self, model: "GridModel", shared: list[Any] | None) -> None:
        self.file, self.model, self.shared = io.BytesIO(), model, shared
        super().__init__(self.file)

    def reducer_override(self, thing: Any) -> Any:
        if thing is held_back:
            return NotImplemented
        if self.shared is not None and self._can_share(thing):
            self.shared.append(thing)
            return held_back, (len(self.shared) - 1,)
        if thing is simpy.events.PENDING:  # SimPy knows it by its identity.
            return getattr, (simpy.events, "PENDING")
        kind = type(thing)
        if kind is GeneratorType:
            if thing.gi_frame is None or thing.gi_running:  # It has ended, or it is the one that forks.
                return _nothing, ()
            raise LiveProcess(thing.__qualname__)
        if kind is itertools.count:
            return kind, (int(repr(thing)[len("count(") : -1]),)
        if kind is weakref.ref or kind is weakref.WeakMethod:
            return (_nothing, ()) if thing() is None else (kind, (thing(),))
        return super().reducer_override(thing)

    def _can_share(self, thing: Any) -> bool:
        if type(thing) is FunctionType:
            names = _names(thing.__code__) if not str(thing.__module__).startswith("gridabm.") else ()
            reads = [thing.__globals__.get(name) for name in names]
            reads += [*(thing.__defaults__ or ()), *(thing.__kwdefaults__ or {}).values()]
            return not thing.__closure__ and not any(map(self._is_of_model, reads))
        return isinstance(thing, _NEVER_CHANGED)

    def _is_of_model(self, thing: Any) -> bool:
        if isinstance(thing, mesa.Agent | Element):
            return getattr(thing, "model", None) is self.model
        return thing is self.model or thing is self.model.clock


def _names(code: CodeType) -> list[str]:
    inner = [name for part in code.co_consts if isinstance(part, CodeType) for name in _names(part)]
    return [*code.co_names, *inner]


class Unpickler(pickle.Unpickler):
    """Loads what a `Pickler` wrote. `supply` gives each object that was held back, by its key."""

    def __init__(self, frozen: bytes, supply: Callable[[Any], Any]) -> None:
        super().__init__(io.BytesIO(frozen))
        self._supply = supply

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == (__name__, held_back.__name__):
            return self._supply
        return super().find_class(module, name)
