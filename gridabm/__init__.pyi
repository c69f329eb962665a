"""The public names."""

from .cascade.loading import load_grid as load_grid
from .errors import GridWarning as GridWarning
from .errors import InputError as InputError
from .errors import SolverError as SolverError
from .grid.growth import synthetic_grid as synthetic_grid
from .grid.save import save_grid as save_grid
from .grid.trees import tree_classes as tree_classes
from .grid.value import Grid as Grid
from .simulation.events import AddLine as AddLine
from .simulation.events import Attack as Attack
from .simulation.events import Change as Change
from .simulation.events import Crews as Crews
from .simulation.events import Event as Event
from .simulation.events import Kick as Kick
from .simulation.events import Outage as Outage
from .simulation.events import Protect as Protect
from .simulation.events import ProtectBus as ProtectBus
from .simulation.events import ProtectCircuit as ProtectCircuit
from .simulation.events import ProtectLine as ProtectLine
from .simulation.events import RemoveBus as RemoveBus
from .simulation.events import RemoveCircuit as RemoveCircuit
from .simulation.events import RemoveLine as RemoveLine
from .simulation.events import Restore as Restore
from .simulation.events import RestoreBus as RestoreBus
from .simulation.events import RestoreCircuit as RestoreCircuit
from .simulation.events import RestoreLine as RestoreLine
from .simulation.events import Storm as Storm
from .simulation.model import GridModel as GridModel
from .simulation.scenario.files import load_scenario as load_scenario
from .simulation.scenario.schema import Scenario as Scenario
from .study.contingencies.results import Contingencies as Contingencies
from .study.contingencies.results import load_contingencies as load_contingencies
from .study.contingencies.runner import contingencies as contingencies
from .study.harden.results import Hardening as Hardening
from .study.harden.runner import harden as harden
from .study.runs.results import Results as Results
from .study.runs.results import load_results as load_results
from .study.runs.runner import run as run
from .study.stability.measure import basin_draws as basin_draws
from .study.stability.measure import basin_stability as basin_stability
from .study.sync import sync_sweep as sync_sweep
from .study.worst.runner import Worst as Worst
from .study.worst.runner import worst as worst
from .viewer.notebook import view as view

__version__: str
