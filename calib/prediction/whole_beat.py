"""A paced beat's repolarisation and T wave, with the action potentials that were fitted unpaced."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from calib.ecg.whole_beat import with_t_wave
from calib.inverse.estimate import Estimate, estimate_from
from calib.prediction.baseline import Baseline
from calib.prediction.paced_hearts import Paced
from forward.cells.mitchell_schaeffer import closing_for, lone_duration_ms
from forward.physiology.recovery import duration_fields, durations_ms
from forward.tissue.action_potential import make_templates, template_tail_ms
from forward.tissue.convolution import convolution
from forward.tissue.electrotonus import coupled_closing_ms
from forward.tissue.layers import front_mixture
from forward.torso.leads import FROM_INDEPENDENT, make_ecg

# A T wave ends about when this share of the muscle has repolarised, in per cent.
_LATE = 98


class WholeBeat(NamedTuple):
    """The central `ecg` from its QRS onset, QT over the posterior if it ends, and a map (n,)."""

    ecg: xr.DataArray
    qt_ms: Estimate | None
    repolarisation_ms: np.ndarray


class Repolariser:
    """Gives paced beats the cells of a `baseline`, which were fitted to its `unpaced` beats."""

    def __init__(self, baseline: Baseline, unpaced: Paced) -> None:
        assert baseline.cells is not None
        self._coarse = coarse = baseline.samples.model.engine.coarse
        self._heart, self._slowing = baseline.patient.heart, baseline.cells.slowing
        self._closing_ms, fields = (
            closing_for(baseline.cells.rested),
            coarse.mean(duration_fields(coarse.heart)),
        )
        self._durations = durations_ms(fields, baseline.samples.records[0], unpaced.times_ms)
        self._diffusivity = baseline.samples.diffusivities[0] @ front_mixture(self._heart)
        self._lead_field = baseline.patient.lead_field.independent_leads()

    def beat(self, paced: Paced) -> WholeBeat:
        """The central heart's cells are coupled, and the other hearts' QT is taken from its own."""
        times, slowing = self._coarse.refined(paced.times_ms[0]), self._slowing
        closing = coupled_closing_ms(
            self._heart, self._diffusivity, times, self._closing_ms, slowing
        )
        end_ms = int(times.max()) + template_tail_ms(closing, slowing)
        templates = make_templates(len(times), closing, slowing)
        leads = FROM_INDEPENDENT @ convolution(self._lead_field, times, templates, end_ms)
        whole = with_t_wave(paced.central, make_ecg(leads, np.arange(end_ms + 1)))
        recovery = paced.start_ms + times + lone_duration_ms(closing, slowing)
        if whole.qt_ms is None:
            return WholeBeat(whole.beat, None, recovery)
        late_ms = np.percentile(paced.times_ms + self._durations, _LATE, axis=1)
        return WholeBeat(whole.beat, estimate_from(whole.qt_ms + late_ms - late_ms[0]), recovery)
