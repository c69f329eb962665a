"""How a power grid fails: what breaks first, how fast the rest follows, and what would have helped.

The names listed here are the public interface; the subpackages are private. Each name is imported on first
use, so that the command line starts at once.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "Grid": "grid.value",
    "load_grid": "grid.load",
    "save_grid": "grid.save",
    "tree_classes": "grid.trees",
    "synthetic_grid": "grid.growth",
    "InputError": "errors",
    "GridWarning": "errors",
    "basin_stability": "study.stability",
    "basin_draws": "study.stability",
    "sync_sweep": "study.sync",
    "run": "study.runner",
    "load_results": "study.results",
    "Results": "study.results",
    "view": "viewer.notebook",
    "GridModel": "simulation.model",
    "Scenario": "simulation.scenario.schema",
    "load_scenario": "simulation.scenario.files",
    "Event": "simulation.events",
    "RemoveBus": "simulation.events",
    "RemoveLine": "simulation.events",
    "Attack": "simulation.events",
    "Outage": "simulation.events",
    "Storm": "simulation.events",
    "Change": "simulation.events",
    "Kick": "simulation.events",
    "ProtectBus": "simulation.events",
    "ProtectLine": "simulation.events",
    "Protect": "simulation.events",
    "AddLine": "simulation.events",
    "RestoreBus": "simulation.events",
    "RestoreLine": "simulation.events",
    "Restore": "simulation.events",
    "Crews": "simulation.events",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gridabm' has no attribute {name!r}")
    return getattr(import_module(f"gridabm.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
