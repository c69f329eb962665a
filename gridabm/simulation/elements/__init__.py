"""Buses, lines and circuits as objects. Their attributes read and write their row of the state's arrays."""

from gridabm.simulation.elements.base import Damage, Element
from gridabm.simulation.elements.bus import Bus
from gridabm.simulation.elements.line import Circuit, Line

__all__ = ["Bus", "Circuit", "Damage", "Element", "Line"]
