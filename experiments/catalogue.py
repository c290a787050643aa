"""Every run that makes a table of the manual.

In a command, DATA is the folder of public data, and WORK a folder for what a run keeps.
"""

from pathlib import Path
from typing import NamedTuple

DILATED = "DATA/hearts/acdc/patient001_DCM.nii.gz"
THICK = "DATA/hearts/acdc/patient023_HCM.nii.gz"
OXFORD = "DATA/cases/oxford-dti004"
REPLAY = "performance.generation experiments/performance/replay.toml --replay"
RELEASE, RELEASE_COMMIT = "0.2.0", "2d58c96"


class Run(NamedTuple):
    """A module of `experiments` with its arguments. A `timed` one needs an idle machine."""

    command: str
    timed: bool = False

    def words(self, data: Path, work: Path) -> list[str]:
        """The module's whole name, and its arguments."""
        places = {"DATA": data, "WORK": work}
        module, *words = self.command.split()
        return [
            f"experiments.{module}",
            *(f"{places[word[:4]]}{word[4:]}" if word[:4] in places else word for word in words),
        ]


RUNS = {
    "posterior-truths": Run(f"posterior.truths DATA --cache WORK/truths --released WORK/{RELEASE}"),
    "posterior-records": Run(f"posterior.records DATA --cache WORK/fits --released WORK/{RELEASE}"),
    "strips": Run("posterior.strips DATA --cache WORK/fits"),
    "pace-mapping": Run("posterior.pace_mapping DATA --cache WORK/truths"),
    "ranks": Run("posterior.ranks --out WORK/ranks"),
    "realism": Run("population.realism DATA --cache WORK/records --figure WORK/population.png"),
    "changes": Run("population.changes"),
    "width": Run("population.width DATA --cache WORK/truths"),
    "prediction-truths": Run("prediction.truths DATA --cache WORK/truths"),
    "prediction-records": Run("prediction.records DATA"),
    "regression": Run("fitting.regression_records DATA"),
    "catheter": Run("fitting.catheter_maps"),
    "samples": Run("anatomy.samples DATA"),
    "round-trip": Run("anatomy.round_trip DATA"),
    "label-faults": Run("anatomy.label_faults DATA"),
    "electrodes": Run("conductors.inputs --makehuman DATA/bodies/mpfb2"),
    "source-tensors": Run(f"conductors.default {OXFORD}/heart.nii.gz {DILATED} {THICK}"),
    "spheres": Run("conductors.references --data DATA"),
    "anisotropy": Run("conductors.anisotropy"),
    "ring": Run("resolution.chest_ring --figures WORK/ring"),
    "ring-variants": Run("resolution.chest_ring --variants"),
    "ring-lead-field": Run("resolution.chest_ring --conductor lead-field --seconds 1"),
    "ring-oxford": Run(
        f"resolution.chest_ring --heart {OXFORD}/heart.nii.gz"
        f" --electrodes {OXFORD}/electrodes.csv --seconds 1"
    ),
    "state-machine": Run("tissue.automaton"),
    "measurement": Run("ecg.measurement DATA"),
    "processed": Run("ecg.processed DATA"),
    "simulated-limits": Run("ecg.simulated_limits"),
    "signal-checks": Run("ecg.checks DATA"),
    "reading": Run("ecg.reading DATA"),
    "t-wave-records": Run("repolarisation.records DATA"),
    "t-wave-truths": Run("repolarisation.truths --cache WORK/t-waves"),
    "eikonal": Run(f"tissue.eikonal_accuracy {OXFORD}/heart.nii.gz {DILATED}"),
    "lattice": Run("tissue.lattice_accuracy"),
    "one-cell": Run("cells.ten_tusscher --peers WORK/cell-peers"),
    "whole-hearts": Run(f"cells.whole_heart {DILATED}"),
    "niederer": Run("cells.niederer"),
    "study": Run("study DATA/hearts/acdc --ecgs DATA/ecg/chapman --out WORK/study"),
    "sampling": Run("study.sampling DATA/hearts/acdc --out WORK/uniform.nc"),
    "speed": Run(f"performance.speed --peers WORK/peers --heart {DILATED}", timed=True),
    "engines": Run(f"population.engines {OXFORD}/heart.nii.gz {DILATED}", timed=True),
    "cell-speed": Run("cells.whole_heart --peers WORK/peers", timed=True),
    "roofline": Run("performance.roofline", timed=True),
    "grids": Run("performance.scaling grids", timed=True),
    "conductors": Run("conductors.choice", timed=True),
    "lead-fields": Run("conductors.lead_fields", timed=True),
    "filters": Run("ecg.filter_speed", timed=True),
    "images": Run("anatomy.limits DATA", timed=True),
    "cohort": Run("performance.cohort DATA --out WORK/cohort", timed=True),
    "generation": Run("performance.generation datasets/paper/recipe.toml", timed=True),
    "replay": Run(REPLAY),
    "long-replay": Run(f"{REPLAY} --simulations 42000"),
    "long-sweep": Run("performance.scaling sweep"),
}
