"""The result of a calibration."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.ecg.measurement import Measurement
from calib.inverse.estimate import Estimate
from calib.inverse.findings import Findings, findings_as_json
from calib.inverse.verdict import Features, Status
from forward.cells.mitchell_schaeffer import plane_wave_speed
from forward.patient import Patient
from forward.simulation import Simulation
from forward.support.doubts import Doubt, doubts_among, doubts_as_json
from forward.support.wording import worded
from forward.tissue.conduction import Conduction

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RESULT_VERSION = 3
"""Of `Calibration.to_dict`. Version 1 had no such key, `doubts` or manifest, and 2 no `beats`."""


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Findings):
    """The result of `calibrate`: a patient's conduction, its intervals, and a beat to check it.

    Attributes:
        status: `ok`, or the worst that its `doubts` call for.
        method: The method that gave the final estimate.
        diffusivity_mm2_s: An `Estimate` for each of `myo`, `lv` and `rv`.
        regression: The regressor's own three values, before any refinement or fit; NaN for a map.
        measured: The `qrs_ms` and `axis_deg` that were the target; NaN for a map.
        simulated: The same, measured on `simulation`.
        lead_correlation: Mean Pearson r of the leads over the measured QRS, if there was an ECG.
        simulation: The lattice's beat at the estimate, which for a posterior is its sample 0.
        simulations: How many lattice beats were run, the scouts included.
        patient: The one that `simulation` was run on, with that sample's muscle and chest.
        provenance: The version and the settings that gave this result.
        at_bound: Those of `myo`, `lv` and `rv` that are at an end of the method's range.
        training_features: The normalised duration and axis of the regression's training beats
            (rows, 2), and of this patient (2,).

    The other members, such as `pattern`, `origin`, `segments`, `indices` and
    `activation_mean_ms`, are the JSON keys of those names, with a map for each node in place of
    its median. They are None unless the method gives them.
    """

    status: Status
    method: str
    diffusivity_mm2_s: dict[str, Estimate]
    regression: dict[str, float]
    measured: Measurement | Features
    simulated: Measurement
    lead_correlation: float | None
    simulation: Simulation
    simulations: int
    patient: Patient
    provenance: dict[str, Any]
    warnings: tuple[str, ...]
    at_bound: tuple[str, ...] = ()
    training_features: tuple[np.ndarray, np.ndarray] | None = None

    def __repr__(self) -> str:
        values = ", ".join(f"{k}={c.value:.0f}" for k, c in self.diffusivity_mm2_s.items())
        return f"Calibration({self.status}, {values} mm²/s)"

    def _repr_html_(self) -> str:
        from calib.output.pages.report import render_cell

        return render_cell(self)

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        """Those `warnings` that weaken the result, the worst first."""
        return doubts_among(self.warnings)

    @property
    def conduction(self) -> Conduction:
        """The estimate, ready for `forward.simulate`."""
        return self.simulation.conduction

    @property
    def velocity_m_s(self) -> dict[str, Estimate]:
        """The diffusivities as speeds of a plane wave along the fibre."""
        return {
            domain: Estimate(*map(plane_wave_speed, (c.value, c.low, c.high)))
            for domain, c in self.diffusivity_mm2_s.items()
        }

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values, under the keys that the command line prints."""
        return {
            "status": self.status,
            "method": self.method,
            "diffusivity_mm2_s": {key: asdict(c) for key, c in self.diffusivity_mm2_s.items()},
            "velocity_m_s": {key: asdict(speed) for key, speed in self.velocity_m_s.items()},
            "regression": dict(self.regression),
            "measured": {"qrs_ms": self.measured.qrs_ms, "axis_deg": self.measured.axis_deg},
            "device": {
                "qrs_ms": getattr(self.measured, "device_qrs_ms", None),
                "axis_deg": getattr(self.measured, "device_axis_deg", None),
            },
            "simulated": {"qrs_ms": self.simulated.qrs_ms, "axis_deg": self.simulated.axis_deg},
            "lead_correlation": self.lead_correlation,
            "lv_delay_ms": self.simulation.lv_delay_ms,
            "sites": [asdict(site) for site in self.conduction.sites],
            "simulations": self.simulations,
            **findings_as_json(self),
            "at_bound": list(self.at_bound),
            "provenance": dict(self.provenance),
            "warnings": list(map(worded, self.warnings)),
            "doubts": doubts_as_json(self.warnings),
            "format_version": RESULT_VERSION,
        }

    def figures(self) -> dict[str, "Figure"]:
        """The report's Matplotlib figures, by name."""
        from calib.output.figures.calibration import make_figures

        return make_figures(self)

    def save(self, folder: str | Path) -> None:
        """Write the result, both ECGs, the activation map, the report and the patient."""
        from calib.output.saving import save_calibration

        save_calibration(self, Path(folder))
