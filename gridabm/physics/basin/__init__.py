"""Basin stability, survivability and multi-node basin stability.

The functions are imported on first use, so that reading `settings` does not load the compiler.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gridabm.physics.basin.sampling import count_successes, estimate_seconds
    from gridabm.physics.basin.threads import set_threads

__all__ = ["count_successes", "estimate_seconds", "set_threads"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{'threads' if name == 'set_threads' else 'sampling'}"), name)
