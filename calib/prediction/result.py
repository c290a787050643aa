"""The result of a prediction."""

from dataclasses import asdict, astuple, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from calib.inverse.estimate import Estimate
from calib.inverse.observations.placement import PlacedLead
from calib.inverse.verdict import Status, status_of
from calib.prediction.baseline import Baseline
from calib.prediction.paced_hearts import OUTCOMES
from calib.prediction.ranking import Standing
from forward.support.doubts import Doubt, doubts_among, doubts_as_json
from forward.support.wording import worded

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Prediction:
    """The result of `predict`: a paced beat, with intervals over the posterior.

    Attributes:
        pacing: `rv`, `biv` or `lbb`; None for leads that were given.
        leads: As used. Each has `position_mm`, `onset_ms`, `segment` and whether it `captures`.
        qrs_ms: As `measure` would find it.
        lv_delay_ms, lv_activation_ms, biventricular_ms: As in a calibration's `indices`.
        unpaced: Those four for the recorded beat, over the same samples.
        change: Those four, paced less unpaced in each sample.
        ecg, axis_deg, activation_ms: Of the central sample: its 12 leads in mV from the QRS
            onset, their axis, and (n,) each node's time on the clock of the leads.
        activation_mean_ms, activation_sd_ms: (n,) over all the samples, on that clock.
        unpaced_mean_ms: (n,) the recorded beat's mean, from its first activation.
        standing: In a scan: the LV lead's `segment`, its `rank`, `best_probability`,
            `behind_best_ms`, and whether it is `tied_with_best`.
        scan: A prediction for each segment, the best first. The other members are the best one's.
        qt_ms, repolarisation_ms: If the calibration fitted the T wave: QT over the samples, and
            (n,) when each node of the central one repolarises. `ecg` then has its T wave. The cells
            keep their unpaced durations, as in the first paced beats at the recorded rate.
    """

    pacing: str | None
    leads: tuple[PlacedLead, ...]
    fusion_ms: float | None
    qrs_ms: Estimate
    lv_delay_ms: Estimate
    lv_activation_ms: Estimate
    biventricular_ms: Estimate
    unpaced: dict[str, Estimate]
    change: dict[str, Estimate]
    ecg: xr.DataArray
    axis_deg: float
    activation_ms: np.ndarray
    activation_mean_ms: np.ndarray
    activation_sd_ms: np.ndarray
    unpaced_mean_ms: np.ndarray
    baseline: Baseline
    warnings: tuple[str, ...]
    standing: Standing | None = None
    scan: tuple["Prediction", ...] = ()
    qt_ms: Estimate | None = None
    repolarisation_ms: np.ndarray | None = None

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        """Those `warnings` that weaken it or its calibration, the worst first."""
        return doubts_among(self.warnings)

    @property
    def status(self) -> Status:
        """The worst that the `doubts` call for, as in a `Calibration`."""
        return status_of(self.warnings)

    @property
    def qt_change_ms(self) -> Estimate | None:
        """`qt_ms` less the recorded QT."""
        if self.qt_ms is None or self.baseline.qt_ms is None:
            return None
        return Estimate(*(each - self.baseline.qt_ms for each in astuple(self.qt_ms)))

    def __repr__(self) -> str:
        qrs = self.qrs_ms
        return f"Prediction(QRS {qrs.value:.0f} ms, {qrs.low:.0f} to {qrs.high:.0f})"

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values, under the keys that the command line prints on one line."""
        unranked = dict.fromkeys(Standing.__dataclass_fields__)
        return {
            **(unranked if self.standing is None else asdict(self.standing)),
            "pacing": self.pacing,
            "leads": [asdict(lead) | {"position_mm": [*lead.position_mm]} for lead in self.leads],
            "fusion_ms": self.fusion_ms,
            **{name: asdict(getattr(self, name)) for name in OUTCOMES},
            "axis_deg": self.axis_deg,
            "qt_ms": self.qt_ms and asdict(self.qt_ms),
            "qt_change_ms": (change := self.qt_change_ms) and asdict(change),
            "unpaced": {name: asdict(each) for name, each in self.unpaced.items()},
            "change": {name: asdict(each) for name, each in self.change.items()},
            "status": self.status,
            "pattern_given": self.baseline.pattern_given,
            "warnings": list(map(worded, self.warnings)),
            "doubts": doubts_as_json(self.warnings),
        }

    def figures(self) -> dict[str, "Figure"]:
        """The page's Matplotlib figures, by name."""
        from calib.output.figures.prediction import prediction_figures

        return prediction_figures(self)

    def save(self, folder: str | Path) -> None:
        """Write the result, the paced ECG, the activation maps and the page."""
        from calib.output.prediction_folder import save_prediction

        save_prediction(self, Path(folder))
