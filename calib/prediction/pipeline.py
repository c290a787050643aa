"""`predict`: place the leads, pace each heart of the posterior, and sum the beats up."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from calib.inverse.calibration import Calibration
from calib.inverse.estimate import Estimate, estimate_from
from calib.inverse.observations.placement import PlacedLead, Placer, usual_leads
from calib.prediction.baseline import Baseline, baseline_of
from calib.prediction.paced_hearts import OUTCOMES, PacedHearts
from calib.prediction.ranking import standings
from calib.prediction.request import PacingLead, PacingRequest, make_request
from calib.prediction.result import Prediction
from calib.prediction.whole_beat import Repolariser
from forward.errors import InputError, check_type
from forward.support.doubts import caution
from forward.support.interrupts import interruptible
from forward.threads import map_on_threads, serial_algebra

# A lead that had further to go than this was hardly on the muscle.
_NOTABLE_MM = 10.0
_DISTAL_BLOCK = caution(
    "distal_block",
    "Left bundle pacing is taken to start below the block. An ECG cannot show whether it does, and "
    "a block further down would stay.",
)


@interruptible()
@serial_algebra()
def predict(
    calibration: Calibration | str | Path,
    pacing: str | None = None,
    *,
    leads: Iterable[PacingLead | Sequence[float]] = (),
    fusion_ms: float | None = None,
    scan: bool = False,
    seed: int = 0,
) -> Prediction:
    """Predict a calibrated heart's beat under pacing, with 90 % intervals over its posterior.

    Args:
        calibration: To an ECG, or the folder that one was saved in. If it has no hearts to pace,
            its beat is fitted again.
        pacing: `rv` at the RV's apex, `biv` there and on the LV's lateral wall, or `lbb` at the
            left bundle.
        leads: Instead of `pacing`, each a `PacingLead` or just its position in LPS mm. It is moved
            to the nearest muscle.
        fusion_ms: Start the recorded beat too, this long after the first lead.
        scan: Try an LV lead on each segment, beside the other leads and with the first of them.
            It takes the place of that of `biv`, which is then the default.
        seed: Of that fit.
    """
    request = make_request(pacing, leads, fusion_ms, scan)
    if seed < 0:
        raise InputError(f"The seed is {seed}. Give 0 or more.")
    if isinstance(calibration, str | PathLike):
        from calib.output.prediction_folder import read_baseline

        return predict_from(read_baseline(Path(calibration), seed), request)
    check_type(calibration, Calibration, "calibration", "calib.calibrate")
    return predict_from(baseline_of(calibration, seed), request)


def predict_from(baseline: Baseline, request: PacingRequest) -> Prediction:
    """What `predict` gives, once its arguments are checked."""
    placer, warnings = Placer(baseline.samples.patient.heart), list(baseline.warnings)
    if request.pacing is None:
        leads = tuple(map(placer.nearest, request.leads))
        warnings += _moves(request.leads, leads)
    else:
        leads = usual_leads(placer, request.pacing, with_lv=not request.scan)
    if request.pacing == "lbb" and baseline.pattern in ("left_block", "focal"):
        warnings.append(_DISTAL_BLOCK)
    trial = _Trial(replace(baseline, warnings=tuple(warnings)), request)
    if not request.scan:
        return trial.prediction(leads)[0]

    first_ms = min(lead.onset_ms for lead in leads)
    tried = [replace(lead, onset_ms=first_ms) for lead in placer.each_segment()]
    beats = list(map_on_threads(lambda lead: trial.prediction((*leads, lead)), tried))
    ranked = standings(
        [lead.segment for lead in tried],
        np.array([values[:, OUTCOMES.index("biventricular_ms")] for _, values in beats]),
        np.array([lead.captures for lead in tried]),
    )
    rows = tuple(
        replace(beats[at][0], standing=ranked[at])
        for at in np.argsort([standing.rank for standing in ranked])
    )
    return replace(rows[0], scan=rows)


class _Trial:
    """A posterior's hearts, and their unpaced beats that every pacing is held against."""

    def __init__(self, baseline: Baseline, request: PacingRequest) -> None:
        self._baseline, self._request, self._hearts = (
            baseline,
            request,
            PacedHearts(baseline.samples),
        )
        self._refined, unpaced = baseline.samples.model.engine.coarse.refined, self._hearts.unpaced
        self._unpaced_mean = self._refined(unpaced.times_ms.mean(axis=0))
        self._repolariser = baseline.cells and Repolariser(baseline, unpaced)

    def prediction(self, leads: tuple[PlacedLead, ...]) -> tuple[Prediction, np.ndarray]:
        """What these `leads` do, and each heart's `OUTCOMES` (k, 4)."""
        request, refined, unpaced = self._request, self._refined, self._hearts.unpaced.outcomes
        beats = self._hearts.paced(leads, request.fusion_ms)
        times, values, beat = beats.times_ms + beats.start_ms, beats.outcomes, beats.central
        paced, whole = _estimates(values), self._repolariser and self._repolariser.beat(beats)
        return Prediction(
            request.pacing,
            leads,
            request.fusion_ms,
            qrs_ms=paced["qrs_ms"],
            lv_delay_ms=paced["lv_delay_ms"],
            lv_activation_ms=paced["lv_activation_ms"],
            biventricular_ms=paced["biventricular_ms"],
            unpaced=_estimates(unpaced),
            change=_estimates(values - unpaced),
            ecg=whole.ecg if whole else beat.beat,
            axis_deg=beat.axis_deg,
            activation_ms=refined(times[0]),
            activation_mean_ms=refined(times.mean(axis=0)),
            activation_sd_ms=refined(times.std(axis=0)),
            unpaced_mean_ms=self._unpaced_mean,
            baseline=self._baseline,
            warnings=(*self._baseline.warnings, *_failures(leads)),
            qt_ms=whole.qt_ms if whole else None,
            repolarisation_ms=whole.repolarisation_ms if whole else None,
        ), values


def _estimates(values: np.ndarray) -> dict[str, Estimate]:
    return dict(zip(OUTCOMES, map(estimate_from, values.T), strict=True))


def _moves(given: Sequence[PacingLead], placed: Sequence[PlacedLead]) -> list[str]:
    """A warning for each lead that was far from the muscle."""
    pairs = zip(given, placed, strict=True)
    distances = [math.dist(before.position_mm, after.position_mm) for before, after in pairs]
    return [
        caution(
            "lead_moved",
            f"Lead {number} was moved {mm:.0f} mm to the nearest muscle. Check that it is in LPS.",
        )
        for number, mm in enumerate(distances, 1)
        if mm > _NOTABLE_MM
    ]


def _failures(leads: Sequence[PlacedLead]) -> list[str]:
    """A warning for each lead that does not capture."""
    warnings: list[str] = [
        caution(
            "no_capture",
            f"Lead {number}, in segment {lead.segment}, is in scar and does not capture.",
        )
        for number, lead in enumerate(leads, 1)
        if not lead.captures
    ]
    if len(warnings) == len(leads):
        warnings.append(caution("no_capture", "No lead captures, so this is the heart's own beat."))
    return warnings
