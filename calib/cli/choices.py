"""The names of models, methods and presets, as types that Typer lists in the help and checks."""

from typing import TYPE_CHECKING, Literal

from calib.inverse.contract import METHODS, REGRESSORS
from calib.population.prior import PATTERNS
from forward.cells.contract import CELL_MODELS
from forward.presets import PRESETS
from forward.tissue.contract import TISSUE_MODELS
from forward.torso.contract import CONDUCTORS

if TYPE_CHECKING:
    CellName = str
    ConductorName = str
    MethodName = str
    PatternName = str
    PresetName = str
    RegressorName = str
    TissueName = str
else:
    CellName = Literal[*CELL_MODELS]
    ConductorName = Literal[*CONDUCTORS]
    MethodName = Literal["auto", *METHODS]
    PatternName = Literal["auto", *PATTERNS]
    PresetName = Literal[*PRESETS]
    RegressorName = Literal[*REGRESSORS]
    TissueName = Literal[*TISSUE_MODELS]
