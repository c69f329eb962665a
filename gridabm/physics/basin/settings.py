"""What counts as a disturbance, and as recovering from one."""

import math
from typing import Literal

from gridabm.settings import Settings, setting

PAPER_SAMPLES = 50

Measure = Literal["basin_stability", "survivability", "multi_node_stability"]


class BasinSettings(Settings):
    """The settings of basin stability and survivability. Time is in seconds on a physical case."""

    phase_range: float = setting(
        math.pi, "A kicked bus's phase moves by a uniform draw from ± this.", "rad", ge=0, le=1e3
    )
    frequency_range: float = setting(
        100.0, "A kicked bus's frequency is a uniform draw from ± this.", "rad/time", ge=0, le=1e6
    )
    horizon: float = setting(200.0, "How long a draw is followed.", "time", gt=0, le=1e9)
    threshold: float = setting(
        0.1, "A draw has returned if every frequency is below this at the horizon.", "rad/time", gt=0, le=1e6
    )
    survivability_range: float = setting(
        15.0, "Takes the place of frequency_range for survivability.", "rad/time", ge=0, le=1e6
    )
    survivability_bound: float = setting(
        15.0, "A draw survives if no frequency ever exceeds this.", "rad/time", gt=0, le=1e6
    )
    step_scale: float = setting(
        1.0, "Multiplies the time step. Halve it to check that a result has converged.", ge=1e-3, le=1
    )
