"""How each experiment is made small, beside its coarse grids and its few records.

Other people's solvers take minutes to install, so stand-ins answer for them.
"""

from typing import NamedTuple

from tests.helpers.commands import run
from tests.manual.manual_blocks import TUTORIALS


class Small(NamedTuple):
    arguments: str
    says: str  # the end of its last table
    constants: dict = {}  # noqa: RUF012


def own_cells(_):
    from experiments.cells.ten_tusscher import TYPES, ours

    return {kind: ours(kind) for kind in TYPES}


def command_help(command, **_):
    """In place of timing a command, see that it knows its flags."""
    assert run(*command[1:], "--help").exit_code == 0
    return 1.0, 1.0, "Compiling"


NORMAL = {"normal": (800, 3000, 3000)}
SMALL = {
    "anatomy.built_in_figures": Small("", "", {"FOLDER": "WORK"}),
    "anatomy.label_faults": Small("DATA --every 20", "level hearts"),
    "anatomy.limits": Small("DATA", "whole body", {"SIDE": 96}),
    "anatomy.round_trip": Small("DATA", "1 mm grid", {"STACKS": 1}),
    "anatomy.samples": Small("DATA", "the QRS moves"),
    "cells.niederer": Small("--spacings 0.5", "| 0.5 |"),
    "cells.ten_tusscher": Small("--peers WORK/peers", "| epi |", {"BEATS": 1, "theirs": own_cells}),
    "cells.whole_heart": Small("", "| 4000 |", {"BEATS": NORMAL, "PLANE_WAVES": [4000]}),
    "conductors.anisotropy": Small(
        "", "88 dipoles", {"SWEEP": [(3.0, 0.3, 3.0, 1.2)], "REGIONS": [88], "TORSO_MM": 16}
    ),
    "conductors.choice": Small("", "fibres alone", {"TARGETS": [(110, 50)], "MOVES": 1}),
    "conductors.default": Small("", "| built-in |", {"FITTED_SEEDS": [2]}),
    "conductors.figure": Small("", "Potse's", {"FIGURE": "WORK/conductors.png"}),
    "conductors.inputs": Small("", "Other axes", {"PEOPLE": 1, "BUILDS": ["man"]}),
    "conductors.lead_fields": Small(
        "", "Peak memory", {"FACTORS": [2], "SAMPLE_MS": 40, "TORSO_SPACINGS_MM": [15]}
    ),
    "conductors.references": Small(
        "", "| 3, 12 |", {"HEART_MM": 3, "GRIDS_MM": [(3, 12)], "openmeeg": lambda: None}
    ),
    "ecg.checks": Small("DATA", "about their electrodes"),
    "ecg.delineator.training": Small(
        "DATA",
        "Wrote",
        {
            "HEARTS": 1,
            "BEATS_PER_HEART": 2,
            "EXAMPLES": 30,
            "STEPS": 30,
            "delineation.WEIGHTS_FILE": "WORK/weights.npz",
        },
    ),
    "ecg.filter_speed": Small("", "Direct", {"CHANNELS": 2, "BLOCKS": 2}),
    "ecg.lead_model": Small("DATA", "Wrote", {"plausibility.MODEL_FILE": "WORK/model.json"}),
    "ecg.measurement": Small("DATA", "without ventricular"),
    "ecg.processed": Small("DATA --every 7", "of all sets"),
    "ecg.simulated_limits": Small("", "| focal |", {"BEATS": 4, "HEARTS": 1}),
    "ecg.reading": Small("DATA", "C1 to C6"),
    "fitting.catheter_maps": Small("", "| RV layer", {"CASES": 1}),
    "fitting.regression_records": Small("DATA", "Oxford"),
    "performance.cohort": Small(
        "DATA --out WORK --records 1 --workers 1 --only undisturbed", "MB a patient"
    ),
    "performance.generation": Small("ROOT/datasets/paper/recipe.toml --workers 1", "Peak MB"),
    "performance.roofline": Small("", "16 equal beats"),
    "performance.scaling": Small("grids", "| 4 |", {"SPACINGS_MM": [4]}),
    "performance.speed": Small(
        "--rounds 1",
        "very first",
        {
            "SWEEP": 10,
            "peers.run_peer": lambda *_: {"seconds": 1, "activated": 1},
            "process_cost": command_help,
        },
    ),
    "population.changes": Small("--people 1 --each 2", "| aortic_cusps |", {"SPACING_MM": 4}),
    "population.engines": Small("--each 1", "A beat, ms", {"BEATS": 16, "REPEATS": 1}),
    "population.learn": Small(
        "DATA --people 1 --out WORK/population.nc",
        "Round 2",
        {"SPACING_MM": 4, "STAGES": ([0.5], [0.5])},
    ),
    "population.realism": Small(
        "DATA --tuning --people 1 --each 4 --figure WORK/shapes.png",
        "| right_block |",
        {"SPACING_MM": 4, "FOLDS": 2, "REPEATS": 1, "TREES": 5},
    ),
    "population.width": Small("DATA --cache WORK", "| Trees", {"DRAWS": 16}),
    "posterior.pace_mapping": Small(
        "DATA --cache WORK", "is predicted", {"MOST_FOCI": 1, "SPREAD": 2, "NEAR": 1}
    ),
    "posterior.ranks": Small("--draws 8", "| 2 |"),
    "posterior.strips": Small("DATA --cache WORK", "| CRT007 |", {"PATIENT": {"spacing_mm": 3}}),
    "posterior.records": Small(
        "DATA --cache WORK --count 2", "halves exchanged", {"PATIENT": {"spacing_mm": 4}}
    ),
    "posterior.truths": Small("DATA --cache WORK", "ECGSIM, focal"),
    "prediction.records": Small("DATA --count 1", "left, `lbb`"),
    "prediction.truths": Small("DATA --cache WORK", "Tied segments"),
    "repolarisation.records": Small("DATA --records 2 --halves 2", "QT is within"),
    "repolarisation.truths": Small("--cache WORK", "Paced at", {"REPORTED": [6000, 6003]}),
    "resolution.chest_ring": Small("--seconds 0.3 --figures WORK", "of CPU"),
    "study.sampling": Small("WORK --quick --out WORK/set.nc", "| uniform |"),
    "tissue.automaton": Small(
        "", "| 600 |", {"ALONG": 1, "OBLIQUE": 1, "BEATS": [(800, 3000, 3000)], "CYCLES_MS": [600]}
    ),
    "tissue.eikonal_accuracy": Small("", "| normal", {"BEATS": NORMAL}),
    "tissue.grid_correction": Small(
        "", "worst", {"DIFFUSIVITIES": [2000] * 4 + [1000, 4000], "NORMALS": [(1, 0, 0)]}
    ),
    "tissue.lattice_accuracy": Small(
        "",
        "Worst single node",
        {
            "SPACINGS_MM": [1.5],
            "PLANE_WAVES": [4000],
            "POINT_SOURCES": [2000],
            "WALLS": [(400, 4000)],
        },
    ),
    "tutorial_figures": Small("", "ectopic-beat", {"FOLDER": "WORK", "TUTORIALS": TUTORIALS[:1]}),
}
