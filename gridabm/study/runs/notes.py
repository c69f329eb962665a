"""What users should know about a study, said once rather than once a run."""

from collections import Counter
from collections.abc import Iterable, Iterator


def condense(notes_of_runs: Iterable[list[str]], runs: int) -> Iterator[str]:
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
        share = f"In {count:,} of {runs:,} runs{', for example' * (kind in varied)}: "
        yield share * (count < runs or kind in varied) + examples[kind]
