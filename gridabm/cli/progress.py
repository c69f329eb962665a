"""Progress on standard error: a bar in a terminal, and an occasional line in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

FIRST_LINE_AFTER = 2.0  # Seconds. Each gap between lines is then longer, up to LONGEST_GAP.
LONGEST_GAP = 60.0


@contextmanager
def show_progress(unit: str) -> Iterator[Callable[[int, int], None]]:
    """Give a function to call with the units done and their total. The time left follows their pace."""
    console = Console(stderr=True)
    columns = (BarColumn(), TextColumn("{task.description}"), TimeElapsedColumn())
    bar = Progress(*columns, console=console, transient=True, refresh_per_second=4, redirect_stdout=False)
    task = bar.add_task("", total=None)
    first: tuple[float, int] | None = None
    next_line = 0.0

    def update(done: int, total: int) -> None:
        nonlocal first, next_line
        text = f"{done:,} of {total:,} {unit}"
        if first is None or done == first[1]:
            first = time.monotonic(), done
            if console.is_terminal:
                bar.start()
        elapsed = time.monotonic() - first[0]
        if first[1] < done < total:
            text += f", {timedelta(seconds=round(elapsed * (total - done) / (done - first[1])))} left"
        bar.update(task, description=text, completed=done, total=total)
        if not console.is_terminal and (elapsed >= next_line or done == total):
            print(text, file=sys.stderr, flush=True)
            next_line = elapsed + min(max(elapsed / 2, FIRST_LINE_AFTER), LONGEST_GAP)

    try:
        yield update
    finally:
        if bar.live.is_started:
            bar.stop()
