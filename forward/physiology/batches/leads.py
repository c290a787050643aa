"""The ECGs of a batch, from its activation times.

As in `forward.tissue.convolution`, the lead field is summed over the nodes that start at each
instant, and convolved with the action potential. A second sum, weighted by how much longer each
node's action potential is than the mean, gives the ST segment and the T wave to first order.
"""

from functools import cache

import numpy as np
from scipy import fft, sparse

from forward.cells.contract import SPAN_MV
from forward.physiology.chest import FIELDS, Chest, incidence
from forward.physiology.coarse import CoarseHeart
from forward.physiology.parameters import LEAD_NAMES
from forward.physiology.record import Records
from forward.physiology.recovery import DURATIONS_MS, GRADIENTS, duration_fields, shapes
from forward.support.compiling import compiled, inner
from forward.tissue.action_potential import LEAD_IN_MS
from forward.tissue.lanes import WIDTH, aligned, load, load_rows, store

STEP_MS, START_MS = 2.0, -24.0
"""An ECG's samples are this far apart, and the first is this long after the first activation."""

LATEST_MS = 330.0
"""Muscle that is later than this is left out of the ECG."""

_SAMPLES = {False: 256, True: 512}
_BINS = round(LATEST_MS / STEP_MS) + 2
# Without a T wave, every plateau comes to sink at one steady rate between these times after
# activation. The ST segment then stays level. Were they to stop, it would fall back as a wave.
_STEADY_MS = (70.0, 130.0)
# The change with duration is taken over so many rows of `shapes` each way: a usual spread.
_ROWS_APART = 3
# A fall of any other slowing is a blend of the two nearest.
_SLOWINGS = (1.2, 2.0, 3.0, 4.5, 7.0, 10.0)
_PAIRS = FIELDS * len(LEAD_NAMES) // WIDTH


class Leads:
    """The `FIELDS` lead fields of a `Chest` on the coarse nodes, and on the links between them."""

    def __init__(self, coarse: CoarseHeart, chest: Chest) -> None:
        parents = coarse.parent[chest.ends]
        signs = np.sign(parents[:, 1] - parents[:, 0]).astype(np.float32)
        between, count = np.flatnonzero(signs), len(coarse.volumes)
        codes, link = np.unique(np.sort(parents[between]) @ [count, 1], return_inverse=True)
        self._ends = np.column_stack(np.divmod(codes, count)).astype(np.uint32)
        merge = sparse.csr_array((signs[between], (link, between)), (len(codes), len(parents)))
        to_links = SPAN_MV * (merge @ chest.to_links)
        links = np.hstack([to_links @ flux for flux in chest.fluxes()], dtype=np.float32)
        self._links = _on_lines(links)
        self._nodes = _on_lines(incidence(self._ends, count).T @ links)
        self._chest, self._durations = chest, coarse.mean(duration_fields(coarse.heart))

    def weights(self, records: Records) -> tuple[np.ndarray, np.ndarray]:
        """Each record's weights on the lead fields, and on the gradients and slope of duration."""
        return self._chest.weights(records), records.columns(*GRADIENTS, "apd_slope")

    def fields(self, records: Records) -> np.ndarray:
        """(k, m, 8) the mV that each node adds to each record's leads while it is depolarised."""
        fields = self._nodes.reshape(len(self._nodes), FIELDS, -1).transpose(2, 0, 1)
        return np.ascontiguousarray((fields @ self._chest.weights(records).T).T)

    def wavefronts(
        self,
        weights: np.ndarray,
        gradients: np.ndarray,
        times_ms: np.ndarray,
        scarred: np.ndarray,
        density: np.ndarray,
    ) -> np.ndarray:
        """(k, 2, 8, bins) both sums, for `weights`, `times_ms` (m, k) and the `scar_density`."""
        count, longer = len(weights), self._durations @ gradients[:, :-1].T
        weights = _on_lines(weights)
        sums = aligned((count, _BINS + 1, 2, WIDTH))
        places = np.minimum(times_ms * np.float32(1 / STEP_MS), _BINS - 1)
        if (slopes := gradients[:, -1]).any():
            longer += (places - places.mean(axis=0)) * (slopes * np.float32(STEP_MS))
        _add_nodes(sums, self._nodes, weights, places, longer)
        for beat, lost in zip(scarred, density, strict=True):
            _remove_links(sums, self._links, self._ends, weights, places, longer, beat, lost)
        halves = sums[:, : _BINS - 1].reshape(count, -1, 2, 2, len(LEAD_NAMES))
        return (halves[:, :, :, 0] + halves[:, :, :, 1]).transpose(0, 2, 3, 1)


def signals(records: Records, wavefronts: np.ndarray, full_beat: bool) -> np.ndarray:
    """(k, 8, time) leads I, II and V1 to V6 in mV, every `STEP_MS` from `START_MS`."""
    samples, kernels = _SAMPLES[full_beat], np.zeros(1, np.complex64)
    usable = DURATIONS_MS[_ROWS_APART:-_ROWS_APART]
    blend, row = np.modf(np.interp(records.columns("apd_ms"), usable, np.arange(len(usable))))
    row, blend = row[:, 0].astype(int), blend[..., None].astype(np.float32)
    longer = (row + 1).clip(max=len(usable) - 1)
    for slowing, own in zip(_SLOWINGS, np.eye(len(_SLOWINGS)), strict=True):
        if (share := np.interp(records.columns("slowing"), _SLOWINGS, own)[..., None]).any():
            spectra, share = _spectra(full_beat, slowing), share.astype(np.float32)
            kernels = kernels + share * ((1 - blend) * spectra[row] + blend * spectra[longer])
    # Cells that recover sooner also start from a lower plateau, which lifts the J point.
    kernels[:, 1] += records.columns("plateau") / 100 * kernels[:, 0]
    kernels *= low_pass(records, samples, STEP_MS)[:, None]
    spectrum = fft.rfft(wavefronts, samples) * kernels[:, :, None]
    slopes = fft.irfft(spectrum[:, 0] + spectrum[:, 1])
    # The last sample wraps round to before the first, where every lead is at rest.
    slopes -= slopes[..., -1:].copy()
    return slopes.cumsum(axis=2, out=slopes)


def low_pass(records: Records, samples: int, step_ms: float) -> np.ndarray:
    """(k, frequencies) the response of each record's filter, for a real FFT of `samples`."""
    rates = 2 * np.pi * fft.rfftfreq(samples, step_ms).astype(np.float32)
    return np.exp(-0.5 * np.minimum((rates * records.columns("filter_ms")) ** 2, 60))


@cache
def _spectra(full_beat: bool, slowing: float) -> np.ndarray:
    """(durations, 2, frequencies) of an action potential's slope, and of its change per ms."""
    samples = _SAMPLES[full_beat]
    slopes = np.diff(shapes(STEP_MS, slowing), axis=1, prepend=0)[:, :samples]
    shorter, longer = slopes[: -2 * _ROWS_APART], slopes[2 * _ROWS_APART :]
    apart_ms = DURATIONS_MS[2 * _ROWS_APART] - DURATIONS_MS[0]
    both = np.stack([(shorter + longer) / 2, (longer - shorter) / apart_ms], axis=1)
    if not full_beat:
        own = np.interp(STEP_MS * np.arange(samples) - LEAD_IN_MS, _STEADY_MS, (1, 0))
        steady = both[:, 0, [np.argmax(own < 1)]]
        both *= own
        # To a lead field that sums to 0, a sawtooth is a step that never ends, plus a constant.
        both[:, 0] += steady * (1 - own - np.arange(samples) / samples)
    both = np.roll(both, round((-START_MS - LEAD_IN_MS) / STEP_MS), axis=2)
    return fft.rfft(both).astype(np.complex64)


def _on_lines(fields: np.ndarray) -> np.ndarray:
    """(rows, _PAIRS, WIDTH) a copy of `fields` (rows, ...) in which a vector is a cache line."""
    copy = aligned((len(fields), _PAIRS, WIDTH))
    copy[:] = fields.reshape(copy.shape)
    return copy


@inner(_nrt=False, forceinline=True)
def _weighted(rows, weights, beat):  # type: ignore[no-untyped-def]  # it gives a vector
    """A row's fields summed by a beat's weights, in two halves of eight leads."""
    own = load_rows(weights, beat, _PAIRS)
    total = rows[0] * own[0]
    for pair in range(1, _PAIRS):
        total = total + rows[pair] * own[pair]
    return total


@inner(_nrt=False, forceinline=True)
def _add(sums, beat, place, value, longer):  # type: ignore[no-untyped-def]  # `value` is a vector
    """Share `value` between the two bins about `place`."""
    early = np.uint32(place)
    late = value * (place - np.float32(early))
    for index, part in ((early, value - late), (np.uint32(early + 1), late)):
        store(sums, (beat, index, 0), load(sums, (beat, index, 0)) + part)
        store(sums, (beat, index, 1), load(sums, (beat, index, 1)) + part * longer)


@compiled()
def _add_nodes(
    sums: np.ndarray,
    fields: np.ndarray,
    weights: np.ndarray,
    places: np.ndarray,
    longer: np.ndarray,
) -> None:
    for node in range(len(fields)):
        rows = load_rows(fields, node, _PAIRS)
        for beat in range(len(weights)):
            value = _weighted(rows, weights, beat)
            _add(sums, beat, places[node, beat], value, longer[node, beat])


@compiled()
def _remove_links(
    sums: np.ndarray,
    fields: np.ndarray,
    ends: np.ndarray,
    weights: np.ndarray,
    places: np.ndarray,
    longer: np.ndarray,
    beat: int,
    density: np.ndarray,
) -> None:
    """Take out what scar has replaced. A link lives only as far as both of its nodes do."""
    for link in range(len(ends)):
        first, second = ends[link, 0], ends[link, 1]
        lost = max(density[first], density[second])
        if lost > 0:
            value = _weighted(load_rows(fields, link, _PAIRS), weights, beat) * lost
            _add(sums, beat, places[first, beat], value, longer[first, beat])
            _add(sums, beat, places[second, beat], value * -1.0, longer[second, beat])
