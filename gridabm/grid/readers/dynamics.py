"""Inertia and damping for grids in MW, whose files hold neither. Time is then in seconds."""

import numpy as np
from numpy.typing import NDArray

from gridabm.grid.alter import DYNAMICS
from gridabm.grid.reading import Reading
from gridabm.grid.value import Floats

NOMINAL_FREQUENCY = 50.0
# Motors on the demand side, as a share of the machines' inertia: a fifth of the whole.
DEMAND_SIDE_INERTIA = 0.25


def machine_dynamics(
    reading: Reading,
    buses: dict[str, Floats],
    ends: NDArray[np.int64],
    coupling: Floats,
    frequency: float | None,
) -> dict[str, Floats]:
    """Give each machine m = 2HS/ω, spread the demand side's inertia, and damp all buses at one rate.

    A bus rings at about √(ΣK/m), and the fastest bus sets the step of every swing simulation. Spreading
    inertia in proportion to ΣK makes that step as long as it can be without inflating the total, which
    decides how fast the frequency falls.
    """
    constant, rate = reading.option("inertia_constant"), reading.option("damping_rate")
    frequency = reading.option("frequency") or frequency or NOMINAL_FREQUENCY
    per_megawatt = 2 * constant / (2 * np.pi * frequency)
    # Files often give 9999 or no capacity at all, which must not pass for a machine's size.
    rating = np.minimum(buses.get("capacity", np.inf), 2 * buses["generation"])
    strength = np.bincount(ends.ravel(), np.abs(coupling).repeat(2), len(rating))
    strength = np.maximum(strength, strength[strength > 0].min() if strength.any() else 1.0)
    demand_side = DEMAND_SIDE_INERTIA * (rating.sum() or buses["demand"].sum() or 1.0)
    inertia = per_megawatt * (rating + demand_side * strength / strength.sum())
    reading.note(
        f"{DYNAMICS} machines get H = {constant:g} s at {frequency:g} Hz, and every bus damping/inertia = "
        f"{rate:g}/s. Time is in seconds."
    )
    return {"inertia": inertia, "damping": rate * inertia}
