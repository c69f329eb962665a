"""manifest.json: what a result folder holds, and what made it."""

import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, ValidationError, field_validator

from gridabm import __version__
from gridabm.errors import InputError
from gridabm.grid.text import read_text

FILE = "manifest.json"
FORMAT = 1

Key = str | bool | int | float
# A manifest may come from anyone, so it cannot name a path outside its folder.
PlainName = Annotated[str, Field(pattern=r"^[a-z0-9_]+$")]
FileFormat = Literal["csv", "parquet"]


class Table(BaseModel):
    """One table as it was written."""

    columns: dict[str, Literal["boolean", "integer", "number", "text"]]
    sha256: str


class VariantRecord(BaseModel):
    """One combination of swept values. `map` is its folder under `maps`."""

    keys: dict[str, Key]
    grid_name: str
    grid_checksum: str | None
    map: PlainName


class SearchRecord(BaseModel):
    """What a contingency study was asked, and how many of its `outages` had to be `followed`.

    `listed` is the checksum of a user's own list. `grid` holds the settings of a grid that has a name.
    """

    depth: int
    of: Literal["circuits", "lines", "buses"]
    all: bool
    listed: str | None
    outages: int
    followed: int = 0
    demand: float
    unit: str
    outage_time: float = 1.0  # When the outage comes in the scenario that plays it.
    grid: dict[str, Any] | None


class Manifest(BaseModel):
    """Until it is `finished`, the folder has a journal but no tables to rely on.

    If the tables were made of a study that had been interrupted, `missing` counts the runs that they lack. A
    study that an earlier version began keeps that version's tables and columns, which `begun_with` lists.
    """

    format: int = FORMAT
    identity: str
    finished: bool = False
    runs: int
    replay: int | None = None
    scenario: dict[str, Any]
    given: dict[str, Any] | None = None  # The same without its defaults. Older folders lack it.
    search: SearchRecord | None = None
    variants: list[VariantRecord] = Field(min_length=1)
    notes: list[str] = []
    failed: int = 0
    missing: int = 0
    begun_with: dict[str, list[str]] | None = None
    file_format: FileFormat = "csv"
    tables: dict[PlainName, Table] = {}
    versions: dict[str, str]

    @field_validator("format")
    @classmethod
    def _is_known(cls, version: int) -> int:
        if version != FORMAT:
            raise ValueError(f"this gridabm reads format {FORMAT}, not {version}; a later one may read it")
        return version

    @property
    def version(self) -> str:
        """The version of gridabm that last added to the study."""
        return self.versions.get("gridabm", "of an unknown version")

    def path_of(self, folder: Path, table: str) -> Path:
        """Where a table is."""
        return folder / f"{table}.{self.file_format}"

    def save(self, folder: Path) -> None:
        """Replace the folder's manifest."""
        with replacing(folder / FILE) as draft:
            draft.write_text(self.model_dump_json(indent=2) + "\n", encoding="utf-8", newline="")


def read_manifest(folder: Path) -> Manifest:
    """Read and check a folder's manifest."""
    path = folder / FILE
    if not os.path.isfile(path):  # noqa: PTH113 (Path's raises on a name that is too long)
        found = f"it has no {FILE}" if os.path.isdir(folder) else "there is no such folder"  # noqa: PTH112
        raise InputError(f"{folder} holds no study: {found}. Give the --out folder of a study.")
    try:
        return Manifest.model_validate_json(read_text(path))
    except ValidationError as error:
        first = error.errors()[0]
        problem = ": ".join([*map(str, first["loc"]), first["msg"].removeprefix("Value error, ")])
        raise InputError(f"{path} is not a manifest that can be read ({problem}).") from None


def library_versions() -> dict[str, str]:
    """The versions of all that computes a run."""
    libraries = ("mesa", "simpy", "numpy", "scipy", "numba", "networkx", "pandas")
    return {"gridabm": __version__, "python": platform.python_version(), **{n: version(n) for n in libraries}}


def draft_of(path: Path) -> Path:
    """Where a file is written before it takes its name."""
    return path.with_name(f".{path.name}.draft")


def put_in_place(path: Path) -> None:
    """Let a file's draft replace it, once the draft is safe on the disk."""
    with draft_of(path).open("rb+") as file:
        os.fsync(file.fileno())
    draft_of(path).replace(path)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a path to write to. It replaces `path` whole, or not at all."""
    try:
        yield draft_of(path)
        put_in_place(path)
    finally:
        draft_of(path).unlink(missing_ok=True)
