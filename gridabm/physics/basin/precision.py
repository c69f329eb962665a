"""How precise a share of draws is, and sampling until it is precise enough."""

import math
from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from gridabm.compiled import Floats, Ints

GROWTH = 1.25  # From one round of draws to the next: at most a quarter of the draws is more than was needed.


def wilson_interval(successes: Ints, draws: Ints, confidence: float) -> tuple[Floats, Floats]:
    """Wilson's score interval for each share successes / draws."""
    pad = _pseudo_draws(confidence)
    centre = (successes + pad / 2) / (draws + pad)
    half = np.sqrt(pad * (successes / draws * (draws - successes) + pad / 4)) / (draws + pad)
    return np.where(successes == 0, 0.0, centre - half), np.where(successes == draws, 1.0, centre + half)


def draws_needed(precision: float, confidence: float) -> tuple[int, int]:
    """The draws that bring half the interval down to `precision`: for a share of 0 or 1, and for one of ½."""
    pad = _pseudo_draws(confidence)
    return max(1, math.ceil(pad / (2 * precision) - pad)), max(1, math.ceil(pad / (2 * precision) ** 2 - pad))


def sample_until(
    count: Callable[[Ints, range], Ints], targets: int, precision: float, confidence: float, most: int
) -> tuple[Ints, Ints]:
    """Each target's successes and draws, once half its interval is `precision` or it has had `most` draws.

    count(open, numbers) gives the successes of the targets still open, in the draws with those numbers. The
    rounds are fixed beforehand, so that where one target stops does not depend on the others.
    """
    successes, draws = np.zeros(targets, np.int64), np.zeros(targets, np.int64)
    still_open, done, goal = np.arange(targets), 0, min(draws_needed(precision, confidence)[0], most)
    while len(still_open) and done < most:
        successes[still_open] += count(still_open, range(done, goal))
        draws[still_open] = done = goal
        low, high = wilson_interval(successes[still_open], draws[still_open], confidence)
        still_open, goal = still_open[high - low > 2 * precision], min(math.ceil(goal * GROWTH), most)
    return successes, draws


def _pseudo_draws(confidence: float) -> float:
    return NormalDist().inv_cdf((1 + confidence) / 2) ** 2
