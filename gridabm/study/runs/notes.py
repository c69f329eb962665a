"""What users should know about a study, said once rather than once a run."""

from collections import Counter
from collections.abc import Iterable, Iterator

from gridabm.cascade.start_notes import no_limits_note
from gridabm.simulation.scenario.plan import Variant


def condense(notes_of_runs: Iterable[list[str]], runs: int, unit: str = "runs") -> Iterator[str]:
    """Notes that differ in their numbers alone, as those of grown grids do, are given by one example."""
    counts: Counter[str] = Counter()
    examples: dict[str, str] = {}
    varied = set()
    for notes in notes_of_runs:
        for note in notes:
            kind = "".join(filter(str.isalpha, note))
            counts[kind] += 1
            if examples.setdefault(kind, note) != note:
                varied.add(kind)
    for kind, count in counts.items():
        share = f"In {count:,} of {runs:,} {unit}{', for example' if kind in varied else ''}: "
        yield share + examples[kind] if count < runs or kind in varied else examples[kind]


def notes_at_start(variant: Variant) -> list[str]:
    """What is known to be wrong before any run. If each run grows a grid, that is only a lack of limits."""
    notes = variant.scenario.notes_on(variant.first_grid)
    return (
        notes
        if variant.grid
        else [note for note in notes if note == no_limits_note(variant.scenario.rules())]
    )
