"""The KEY=VALUE pairs of `--set`. Commands that need no Mesa use them too."""

import re
from collections.abc import Iterable
from typing import Any

from gridabm.errors import InputError
from gridabm.simulation.scenario.document import read_document


def parse_settings(assignments: Iterable[str]) -> dict[str, Any]:
    """Read the KEY=VALUE pairs of `--set`. Each value is YAML."""
    settings = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {assignment}: write KEY=VALUE, such as --set grid.coupling=8.")
        if re.fullmatch(r"\s*-?[\d.]+(,\s*-?[\d.]+)+\s*", value):
            raise InputError(
                f"--set {assignment}: write one number with a decimal point, a list in [ ], "
                f'or try several values with --set "sweep.{key}=[{value}]".'
            )
        is_yaml = value.strip().startswith(("[", "{", '"', "'"))
        settings[key.strip()] = read_document(value, f"--set {key}").data if is_yaml else value
    return settings
