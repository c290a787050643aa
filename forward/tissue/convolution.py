"""Electrode potentials from activation times, by the fast method of Kaľavský 2016.

Σ L U(t - T), for activation times T and an action potential U, is U convolved with the wavefront
function: the lead field L summed over the nodes that activate at each instant.
"""

import numpy as np
from scipy import fft

from forward.cells.contract import SPAN_MV
from forward.support.compiling import compiled
from forward.tissue.action_potential import LEAD_IN_MS, SAMPLES_PER_MS, Templates


def convolution(
    lead_field: np.ndarray, activation_ms: np.ndarray, templates: Templates, end_ms: int
) -> np.ndarray:
    """Potentials (electrodes, time) in mV from activation times (n,), at each ms to `end_ms`.

    `lead_field` is (electrodes, n). Each template has its own wavefront function, since a single
    action potential would give no T wave.
    """
    lead_in = LEAD_IN_MS * SAMPLES_PER_MS
    bins = end_ms * SAMPLES_PER_MS + 1 + lead_in
    wavefronts = np.zeros((len(templates.table), bins, len(lead_field)))
    columns, places = np.ascontiguousarray(lead_field.T), activation_ms * SAMPLES_PER_MS
    add_wavefronts(wavefronts, columns, places, templates.row, 1 - templates.blend)
    if templates.blend.any():
        add_wavefronts(wavefronts, columns, places, templates.row + 1, templates.blend)
    length = fft.next_fast_len(2 * bins, real=True)
    shapes = fft.rfft(templates.table[:, :bins], length)
    spectrum = np.einsum("afe,af->ef", fft.rfft(wavefronts, length, 1), shapes)
    return SPAN_MV * fft.irfft(spectrum, length)[:, lead_in:bins:SAMPLES_PER_MS]


@compiled(fastmath=True)
def add_wavefronts(
    wavefronts: np.ndarray,
    columns: np.ndarray,
    places: np.ndarray,
    groups: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Add each node's weight times its row of `columns` (n, k) to `wavefronts` (groups, bins, k).

    A node at a fractional place is shared between two bins, and one past the last is left out.
    """
    for node in range(len(places)):
        if weights[node] == 0 or not 0 <= places[node] < wavefronts.shape[1] - 1:
            continue
        early = int(places[node])
        late_share = places[node] - early
        for step, share in ((0, 1 - late_share), (1, late_share)):
            row, total = columns[node], wavefronts[groups[node], early + step]
            for column in range(len(row)):
                total[column] += share * weights[node] * row[column]
