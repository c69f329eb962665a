"""A guess at which draws take long or fail. It decides only the order of the work, and never a result."""

import math

import numpy as np

from gridabm.compiled import Floats
from gridabm.physics.basin.draws import Kicks
from gridabm.physics.basin.system import System

# One machine can keep rotating if power / damping exceeds this many times its natural frequency.
ROTATION_ONSET = 4 / math.pi


def severity(system: System, kicks: Kicks) -> Floats:
    """A number for each draw: below 1 if it is likely to succeed, and larger the faster its kick is.

    A draw is likely to fail if it spins a bus in the direction in which its own power can keep it turning.
    """
    cluster, bus = system.cluster, system.place[kicks.bus]
    stiffness = np.bincount(cluster.ends.ravel(), np.abs(cluster.coupling).repeat(2), len(cluster.power))
    natural, power = np.sqrt(stiffness / cluster.inertia)[bus], cluster.power[bus]
    can_rotate = np.abs(power) > ROTATION_ONSET * natural * cluster.damping[bus]
    risky = can_rotate & (kicks.frequency * np.sign(power) > natural) & (not system.survival)
    speed = np.maximum.reduceat(np.abs(kicks.frequency), kicks.starts[:-1])
    return np.logical_or.reduceat(risky, kicks.starts[:-1]) + speed / (1 + speed)
