"""The population of hearts that was learned from real ECGs."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import xarray as xr

from calib.population.illness import Labels, draw_labels, with_labels
from calib.population.noise import RECORDED_FROM_MS, qrs_limits, recorded
from calib.population.placement import doubt_about
from calib.population.population_file import read_population
from calib.population.prior import CONDITIONS, PATTERNS, Prior, pattern_index
from calib.population.scores import VARYING, Normal, to_values
from forward.anatomy.heart import LAYER_RANGE_MM
from forward.errors import check_type
from forward.patient import Patient
from forward.physiology.batches.leads import START_MS, STEP_MS
from forward.physiology.parameters import COLUMNS, FASCICLES, PARAMETERS
from forward.physiology.record import HeartParameters, Records
from forward.simulation import Simulation
from forward.support.checks import check_choice, check_number
from forward.torso.leads import FROM_INDEPENDENT, INDEPENDENT, make_ecg

MOST_DRAWS = 1_000_000

# The parameters that each field of a `Prior` acts on: first on their median, then on their SD.
_MEDIANS = {"c_myo": "c_myo", "c_layers": "c_[lr]v", "layer_mm": "layer_mm"}
_SPREADS = {
    "spread": "c_.*",
    "site_mm": ".*_(across|up)_mm",
    "onset_ms": f"({'|'.join(FASCICLES)})_ms",
    "rotation_deg": "turn_.*",
    "shift_mm": "shift_.*",
    "electrode_mm": "(?!shift).*_[xyz]_mm",
}
# What `measure` needs after a recorded complex, beyond what a simulation has.
_ST_SEGMENT_MS = 160


class Population:
    """Hearts whose ECGs are like those of real people, from whose records it was learned.

    Args:
        prior: The shares of patterns and conditions, and any numbers to override.
        layer_mm: Overrides the median thickness of the fast layers.
    """

    def __init__(self, prior: Prior | None = None, *, layer_mm: float | None = None) -> None:
        check_type(prior, Prior | None, "prior", "calib.Prior")
        self.prior = prior or Prior()
        self.given = given = self.prior.given
        if layer_mm is not None:
            check_number("`layer_mm`", layer_mm, *LAYER_RANGE_MM)
            given["layer_mm"] = layer_mm
        learned, self.residuals = read_population()
        self.hearts = overridden(learned, given)

    @property
    def typical(self) -> HeartParameters:
        """The healthy heart with every parameter at its median, for a patient in the atlas."""
        return Records.sinus(to_values(self.hearts.mean[None])).record(0)

    def table(self) -> xr.Dataset:
        """Each parameter's `unit`, `owner`, `meaning`, and a healthy heart's `low`, `median` and
        `high`: its 5th, 50th and 95th percentiles."""
        quantiles = to_values(self.hearts.mean + np.outer([-1.645, 0, 1.645], self.hearts.spreads))
        columns = dict(zip(("low", "median", "high"), quantiles, strict=True))
        for key in ("unit", "owner", "meaning"):
            columns[key] = np.array([getattr(each, key) for each in PARAMETERS.values()])
        return xr.Dataset(
            {k: ("parameter", v) for k, v in columns.items()}, {"parameter": [*PARAMETERS]}
        )

    def draw(
        self,
        patient: Patient,
        count: int,
        *,
        pattern: str = "auto",
        conditions: Iterable[str] | None = None,
        seed: int = 0,
    ) -> list[HeartParameters]:
        """Draw `count` records for a patient's anatomy. Pose and electrodes vary less if measured.

        Args:
            pattern: `normal`, `left_block`, `right_block` or `focal`; by default, as the prior has.
            conditions: Those that every record has, and no others; by default, as the prior has.
                A beat gets none that its pattern would hide.
        """
        check_type(patient, Patient, "patient", "forward.make_patient")
        check_number("The count", count, 1, MOST_DRAWS, whole=True)
        check_number("`seed`", seed, 0, 2**63, whole=True)
        changes: dict[str, float] = {}
        if pattern_index(pattern) is not None:
            changes |= {name: int(name == pattern) for name in PATTERNS}
        if conditions is not None:
            conditions = [conditions] if isinstance(conditions, str) else list(conditions)
            for name in conditions:
                check_choice("a condition", name, CONDITIONS)
            changes |= {name: int(name in conditions) for name in CONDITIONS}
        records, _ = self.draw_arrays(
            patient, count, np.random.default_rng(seed), replace(self.prior, **changes)
        )
        return [records.record(beat) for beat in range(count)]

    def as_recorded(self, beat: Simulation, *, seed: int = 0) -> xr.DataArray:
        """A simulated beat's ECG as a device's median beat, at 500 Hz.

        It has the learned noise: what real complexes have and the model lacks.
        """
        check_type(beat, Simulation, "beat", "forward.HeartModel.simulate")
        known, leads = beat.ecg.time.values, beat.ecg.values[INDEPENDENT]
        time = np.arange(START_MS, known[-1] + _ST_SEGMENT_MS, STEP_MS)
        signals = np.array([[np.interp(time, known, lead) for lead in leads]], np.float32)
        limits = qrs_limits(signals, np.nanmax(beat.activation_ms, keepdims=True))
        random, full_beat = np.random.default_rng(seed), beat.repolarisation_ms is not None
        signals = recorded(signals, limits, self.residuals, random, full_beat)[0]
        return make_ecg(
            FROM_INDEPENDENT @ signals, RECORDED_FROM_MS + STEP_MS * np.arange(signals.shape[1])
        )

    def draw_arrays(
        self, patient: Patient, count: int, random: np.random.Generator, prior: Prior | None = None
    ) -> tuple[Records, Labels]:
        """What `draw` gives, as arrays with their labels. It is not part of the public API."""
        values = self.hearts.values(random.standard_normal((count, len(VARYING))))
        turn, place = doubt_about(patient)
        values[:, _TURNS] *= turn
        values[:, _PLACES] *= place
        values[:, _LAYERS] = np.maximum(values[:, _LAYERS], values[:, [COLUMNS["c_myo"]]])
        labels = draw_labels(prior or self.prior, patient.heart, count, random)
        return with_labels(values, labels, patient.heart, random), labels


def matching(pattern: str, names: Iterable[str]) -> np.ndarray:
    """The indices of the `names` that a regular expression matches whole."""
    return np.flatnonzero([bool(re.fullmatch(pattern, name)) for name in names])


_TURNS, _PLACES, _LAYERS = (
    matching(each, PARAMETERS) for each in ("turn_.*", ".*_[xyz]_mm", "c_[lr]v")
)


def overridden(learned: Normal, given: dict[str, float]) -> Normal:
    """`learned` with the `given` medians and standard deviations. The correlations stay."""
    mean, spreads = learned.mean.copy(), learned.spreads
    for name in given.keys() & _MEDIANS:
        mean[matching(_MEDIANS[name], VARYING)] = np.log(given[name])
    for name in given.keys() & _SPREADS:
        own, spread = matching(_SPREADS[name], VARYING), given[name]
        if name == "onset_ms":
            # The SD of the logarithm that gives a delay this SD.
            spread = np.sqrt(np.log(0.5 + np.sqrt(0.25 + (spread / np.exp(mean[own])) ** 2)))
        spreads[own] = spread
    ratios = spreads / learned.spreads
    return Normal(mean, learned.covariance * np.outer(ratios, ratios))


def figures_of(hearts: Normal) -> dict[str, float]:
    """The medians and SDs of `hearts` under the names that `overridden` takes, each as a mean."""
    found = {x: np.exp(hearts.mean[matching(own, VARYING)].mean()) for x, own in _MEDIANS.items()}
    for name, pattern in _SPREADS.items():
        spreads = hearts.spreads[own := matching(pattern, VARYING)]
        if name == "onset_ms":
            spreads = np.exp(hearts.mean[own] + spreads**2 / 2) * np.sqrt(np.expm1(spreads**2))
        found[name] = spreads.mean()
    return {name: float(f"{each:.3g}") for name, each in found.items() if name != "layer_mm"}
