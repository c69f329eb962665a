"""Keeping two processes from writing to one result folder, also where the file system has no locks."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
from filelock import FileLock, Timeout

from gridabm.errors import InputError

LOCK = ".lock"
MARKER = ".writer"  # Stands in for the lock. It names the machine and the process.


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a folder, or raise `InputError` if another process does."""
    if not _has_locks(folder / LOCK):
        with _marked(folder):
            yield
        return
    try:
        lock = FileLock(folder / LOCK).acquire(timeout=0)
    except Timeout:
        raise InputError(f"Another process is writing to {folder}. Wait, or choose another folder.") from None
    with lock:
        yield


def _has_locks(path: Path) -> bool:
    """Many cluster file systems are mounted without them."""
    if os.name == "nt":
        return True
    import fcntl

    with path.open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):  # Someone holds it.
            return True
        except OSError:
            return False
    return True


@contextmanager
def _marked(folder: Path) -> Iterator[None]:
    """A marker that a dead process of this machine has left behind is taken over."""
    path, host = folder / MARKER, socket.gethostname()
    with suppress(FileNotFoundError):
        process, _, machine = path.read_text(encoding="utf-8", errors="replace").strip().partition(" ")
        if machine == host and process.isdecimal() and not psutil.pid_exists(int(process)):
            path.unlink()
    try:
        with path.open("x", encoding="utf-8") as marker:
            marker.write(f"{os.getpid()} {host}\n")
    except FileExistsError:
        raise InputError(
            f"Another process may be writing to {folder}. Its file system has no locks, so that cannot be "
            f"checked from here. If no such process is running, delete {path}."
        ) from None
    try:
        yield
    finally:
        path.unlink(missing_ok=True)
