"""How the reproduction's figures look. Strategies take their colours from `Results.colours`."""

from typing import Any

from matplotlib.rcsetup import cycler

WIDTH = 7.2
CONSUMER, GENERATOR = "#0072B2", "#D55E00"
GRID_NAMES = {"colombia": "Colombia", "synthetic": "Synthetic grids"}

STYLE: dict[Any, Any] = {
    "font.size": 8.5,
    "axes.titlesize": 8.5,
    "axes.prop_cycle": cycler(color=(CONSUMER, GENERATOR)),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 150,
}
