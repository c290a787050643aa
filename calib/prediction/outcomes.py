"""What is read off a sample's activation map: its QRS duration, its indices and its ECG."""

import numpy as np

from calib.ecg.measurement import Measurement, measure
from calib.ecg.waves.path_limits import path_limits
from calib.training.prior.coarse import CoarsePatient
from calib.training.prior.indices import INDICES, Indices
from forward.tissue.action_potential import make_templates, template_tail_ms
from forward.tissue.convolution import add_wavefronts, convolution
from forward.torso.leads import FROM_INDEPENDENT, make_ecg

OUTCOMES = ("qrs_ms", *INDICES)

# The rest on either side of a complex, in which its limits are found.
_REST_MS = 40


class MapReader:
    """Takes activation maps on a patient's coarse nodes to the `OUTCOMES`, and to ECGs."""

    def __init__(self, coarse: CoarsePatient) -> None:
        self._coarse, self._indices = coarse, Indices(coarse)
        self._columns = np.ascontiguousarray(coarse.columns(coarse.patient))
        self._lead_field = coarse.patient.lead_field.independent_leads()

    def outcomes(self, times_ms: np.ndarray) -> np.ndarray:
        """(k, 4) the `OUTCOMES` of `times_ms` (k, m)."""
        times_ms = times_ms - times_ms.min(axis=1, keepdims=True)
        return np.column_stack([list(map(self._qrs_ms, times_ms)), self._indices(times_ms)])

    def beat(self, times_ms: np.ndarray) -> Measurement:
        """The measured ECG of one map (m,), from the heart's own nodes and lead field."""
        times = self._coarse.refined(times_ms - times_ms.min())
        end_ms = int(times.max()) + template_tail_ms(None)
        leads = convolution(self._lead_field, times, make_templates(len(times), None), end_ms)
        signals = np.pad(FROM_INDEPENDENT @ leads, [(0, 0), (_REST_MS, 0)])
        return measure(make_ecg(signals, np.arange(signals.shape[1]) - _REST_MS))

    def _qrs_ms(self, times_ms: np.ndarray) -> float:
        """The duration that `measure` would give, from the wavefronts on the coarse nodes."""
        rises = np.zeros(
            (1, int(times_ms.max()) + 2 * _REST_MS, self._columns.shape[1]), np.float32
        )
        groups, weights = np.zeros(len(times_ms), int), np.ones(len(times_ms), np.float32)
        add_wavefronts(rises, self._columns, times_ms + np.float32(_REST_MS), groups, weights)
        onset, offset = path_limits(FROM_INDEPENDENT @ rises[0].T)
        return float(offset - onset)
