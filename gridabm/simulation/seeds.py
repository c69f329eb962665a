"""How every random stream derives from one seed."""

from hashlib import blake2b

import numpy as np


def derive_seed(*names: object) -> int:
    """A seed for the stream with these names, the same on every machine.

    It has 48 bits, so that R and spreadsheets hold it exactly.
    """
    return int.from_bytes(blake2b("/".join(map(str, names)).encode(), digest_size=6).digest(), "big")


def run_seed(seed: int, run: int) -> int:
    """The seed of one run. It is the same for every strategy and swept value, so runs can be paired."""
    return derive_seed(int(seed), "run", int(run))


class Streams(dict[str, np.random.Generator]):
    """A run's random streams, by name. Drawing from one leaves the others alone."""

    def __init__(self, seed: int) -> None:
        self.seed = seed

    def __missing__(self, name: str) -> np.random.Generator:
        return self.setdefault(name, np.random.default_rng(derive_seed(self.seed, name)))
