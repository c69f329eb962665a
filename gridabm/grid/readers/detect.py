"""Which reader a path or an object needs."""

from pathlib import Path
from typing import Any

from gridabm.grid.readers.folder import read_folder
from gridabm.grid.reading import Reading
from gridabm.grid.value import Grid


def read_path(path: Path, reading: Reading) -> Grid:
    return read_folder(path, reading)


def read_object(source: Any, reading: Reading) -> Grid:
    raise NotImplementedError
