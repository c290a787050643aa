"""The results that only some methods give, such as the pattern, the origin and the gains."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields, is_dataclass
from typing import Any

import numpy as np

from calib.ecg.measurement import Measurement
from calib.inverse.estimate import Estimate
from calib.inverse.posterior.samples import Samples
from forward.simulation import Simulation
from forward.torso.leads import LEADS


@dataclass(frozen=True)
class Origin:
    """Where a focal beat starts: `position_mm` in LPS, and its `segment` from 1 to 18.

    A ball of `radius_mm` about it holds the true origin with a probability of 90 %.
    """

    position_mm: tuple[float, float, float]
    radius_mm: float
    segment: int


@dataclass(frozen=True)
class SegmentTime:
    """The mean activation, from the heart's first, of an LV segment or of 18, the RV free wall."""

    segment: int
    activation_ms: Estimate


@dataclass(frozen=True, eq=False, repr=False)
class BeatFit:
    """One of a person's beats, and what the central heart makes of it.

    The members mean what those of a `Calibration` do, whose own are the main beat's.
    """

    pattern: str
    origin: Origin | None
    measured: Measurement
    simulated: Measurement
    lead_correlation: float
    gains: dict[str, float]
    simulation: Simulation

    def __repr__(self) -> str:
        return f"BeatFit({self.pattern}, QRS {self.measured.qrs_ms:.0f} ms)"


@dataclass(frozen=True)
class RepolarisationFit:
    """What the T wave says of repolarisation, at the recording's own rate.

    Attributes:
        measured_qt_ms, simulated_qt_ms: As `measure` finds them; None if it finds no end.
        t_correlation: Pearson r from the measured QRS's end to the measured T wave's, with all the
            leads as one vector and without the gains.
        apd_ms: The `shortest` and the `longest` APD90 in the tissue: its 1st and 99th percentile.
        gradients_ms: By how much a cell's own APD90 grows from `apex_to_base`, `endo_to_epi`,
            `back_to_front` and `lv_to_rv`.
        activation_slope: By how many ms it grows for each ms later that the cell activates.
        unconstrained: Those five that the T wave told little about.
        slowing, rr_ms: As in `forward.Repolarisation`.
    """

    measured_qt_ms: float
    simulated_qt_ms: float | None
    t_correlation: float
    apd_ms: dict[str, Estimate]
    gradients_ms: dict[str, Estimate]
    activation_slope: Estimate
    unconstrained: tuple[str, ...]
    slowing: float
    rr_ms: float | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Findings:
    """The optional results of a calibration. Each is None unless the method gives it.

    Each is also a member of a `Calibration` and a JSON key, but `samples` is no key.

    Attributes:
        pattern: The likeliest of `normal`, `left_block`, `right_block` and `focal`.
        pattern_probability: That of each of them.
        pattern_given: Whether the user named the pattern. Its probability is then 1 by assumption.
        origin: Of a `focal` beat.
        segments: Those that have any muscle, in order.
        indices: `lv_delay_ms`, the LV free wall's mean time less the RV's; `lv_activation_ms`, from
            the LV's first node to 95 % of it; and `biventricular_ms`, from 5 % to 95 % of all.
        plausibility: The share of the prior's ECGs that are at least as unusual as this one.
        activation_mean_ms: (n,) the posterior's mean of each node's activation.
        samples: Hearts from the posterior, which can be simulated.
        beats: The main beat, and then the person's others.
        unconstrained: Those of `myo`, `lv` and `rv` that a waveform or a map told little about.
        activation_sd_ms: (n,) the uncertainty of each node's activation, likewise.
        gains: What the waveform fit multiplied the simulated `limb` and `chest` leads by.
        pose_correction: Its `rotation_deg`, a rotation vector, and `shift_mm` of the heart, in LPS.
        map_fit: For a map, its `points`, `rms_ms`, `correlation`, and the `offset_ms` of time 0.
        repolarisation: With `full_beat`, unless the T wave is flat.
        repolarisation_ms, repolarisation_sd_ms: (n,) when each node of the simulated beat ends its
            APD90, on the clock of its activation, and the uncertainty of that.
    """

    pattern: str | None = None
    pattern_probability: dict[str, float] | None = None
    origin: Origin | None = None
    segments: tuple[SegmentTime, ...] | None = None
    indices: dict[str, Estimate] | None = None
    plausibility: float | None = None
    activation_mean_ms: np.ndarray | None = None
    samples: Samples | None = None
    unconstrained: tuple[str, ...] | None = None
    activation_sd_ms: np.ndarray | None = None
    gains: dict[str, float] | None = None
    pose_correction: dict[str, list[float]] | None = None
    map_fit: dict[str, float] | None = None
    repolarisation: RepolarisationFit | None = None
    repolarisation_ms: np.ndarray | None = None
    repolarisation_sd_ms: np.ndarray | None = None
    pattern_given: bool | None = None
    beats: tuple[BeatFit, ...] | None = None


def lead_gains(gains: dict[str, float] | None, leads: Iterable[Any]) -> np.ndarray:
    """The factor of `Findings.gains` on each of `leads`; 1 where there is none."""
    groups = ("limb" if lead in LEADS[:6] else "chest" for lead in leads)
    return np.array([(gains or {}).get(group, 1.0) for group in groups])


def findings_by_name(findings: Findings) -> dict[str, Any]:
    """The fields of `Findings` by name, without those that a subclass adds."""
    return {each.name: getattr(findings, each.name) for each in fields(Findings)}


def findings_as_json(findings: Findings) -> dict[str, Any]:
    """The fields of `Findings` as JSON values. A map over the nodes is given by its median."""

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return float(np.nanmedian(value))
        if isinstance(value, Measurement):
            return {"qrs_ms": value.qrs_ms, "axis_deg": value.axis_deg}
        if isinstance(value, BeatFit):
            return plain({name: each for name, each in vars(value).items() if name != "simulation"})
        if is_dataclass(value) and not isinstance(value, type):
            return plain(asdict(value))
        if isinstance(value, dict):
            return {key: plain(each) for key, each in value.items()}
        return list(map(plain, value)) if isinstance(value, tuple) else value

    by_name = findings_by_name(findings)
    return {name: plain(value) for name, value in by_name.items() if name != "samples"}
