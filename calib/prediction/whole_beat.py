"""A paced beat's repolarisation and T wave, with the action potentials that were fitted unpaced."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from calib.ecg.measurement import Measurement
from calib.ecg.whole_beat import with_t_wave
from calib.inverse.estimate import Estimate, estimate_from
from calib.inverse.posterior.samples import JointSamples
from calib.training.prior.coarse import CoarsePatient
from forward.cells.mitchell_schaeffer import closing_for, lone_duration_ms
from forward.cells.repolarisation import Repolarisation
from forward.tissue.action_potential import make_templates, template_tail_ms
from forward.tissue.convolution import convolution
from forward.tissue.electrotonus import coupled_closing_ms
from forward.tissue.layers import front_mixture
from forward.torso.leads import FROM_INDEPENDENT, make_ecg

# A T wave ends about when this share of the muscle has repolarised, in per cent.
_LATE = 98
# The SD of what the unpaced T wave leaves open, for the muscle that pacing reaches last. It is a
# judgement, which experiments/repolarisation/truths.py checks.
_UNSEEN_MS = 10.0


@dataclass(frozen=True, eq=False)
class WholeBeat:
    """The `ecg` from its QRS onset, QT over the posterior if it ends, and a map (n,) in ms."""

    ecg: xr.DataArray
    qt_ms: Estimate | None
    repolarisation_ms: np.ndarray


class Repolariser:
    """Gives a patient's paced activation maps the fitted `cells`."""

    def __init__(
        self, coarse: CoarsePatient, cells: Repolarisation, samples: JointSamples, seed: int
    ) -> None:
        self._coarse, self._slowing = coarse, cells.slowing
        self._closing_ms, self._durations = closing_for(cells.rested), coarse.mean(cells.apd_ms)
        self._diffusivity = np.median(samples.driven, axis=0) @ front_mixture(coarse.heart)
        self._lead_field = coarse.patient.lead_field.independent_leads()
        unseen = np.random.default_rng(seed).normal(0, _UNSEEN_MS, len(samples.driven))
        self._unseen = unseen - np.median(unseen)

    def beat(self, times_ms: np.ndarray, typical: np.ndarray, qrs: Measurement) -> WholeBeat:
        """For the samples' maps (k, m), whose `typical` one (m,) has the complex `qrs`."""
        first_ms, slowing = typical.min(), self._slowing
        times = self._coarse.refined(typical - first_ms)
        closing = coupled_closing_ms(
            self._coarse.heart, self._diffusivity, times, self._closing_ms, slowing
        )
        end_ms = int(times.max()) + template_tail_ms(closing, slowing)
        templates = make_templates(len(times), closing, slowing)
        leads = FROM_INDEPENDENT @ convolution(self._lead_field, times, templates, end_ms)
        whole = with_t_wave(qrs, make_ecg(leads, np.arange(end_ms + 1)))
        recovery = first_ms + times + lone_duration_ms(closing, slowing)
        if whole.qt_ms is None:
            return WholeBeat(whole.beat, None, recovery)
        qt_ms = whole.qt_ms + self._late_ms(times_ms) - self._late_ms(typical) + self._unseen
        return WholeBeat(whole.beat, estimate_from(qt_ms), recovery)

    def _late_ms(self, times_ms: np.ndarray) -> np.ndarray:
        late = np.percentile(times_ms + self._durations, _LATE, axis=-1)
        return late - times_ms.min(axis=-1)
