"""The units in which a study's numbers are shown."""

from typing import NamedTuple

from gridabm.study.store.stored import StoredStudy


class Units(NamedTuple):
    """The units of `power` and `time`. Each is empty if it has no name."""

    power: str
    time: str

    @staticmethod
    def of(study: StoredStudy) -> "Units":
        """A physical grid swings in seconds. Otherwise only the scenario can name the unit of time."""
        power, scenario = study.grid().unit, study.manifest.scenario
        return Units(
            power, scenario.get("time_unit") or ("s" if power and scenario.get("physics") == "swing" else "")
        )

    @property
    def energy(self) -> str:
        """The unit of power times time."""
        if self.power and self.time in ("h", "hour", "hours"):
            return f"{self.power}h"
        return f"{self.power or 'power'} × {self.time or 'time'}" if self.power or self.time else ""

    @property
    def frequency(self) -> str:
        """The unit of θ'."""
        return f"rad/{self.time}" if self.time else ""


def with_unit(title: str, unit: str) -> str:
    """The title of a column or an axis."""
    return f"{title} ({unit})" if unit else title
