"""From records to maps and ECGs on the coarse grid, a batch at a time."""

from collections.abc import Callable
from importlib import import_module
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from forward.anatomy.heart import ANISOTROPY
from forward.anatomy.places import valve_ring
from forward.cells.mitchell_schaeffer import plane_wave_speed
from forward.errors import InputError
from forward.patient import Patient
from forward.physiology.batches.layout import make_layout
from forward.physiology.batches.leads import Leads, signals
from forward.physiology.batches.muscle import Muscle
from forward.physiology.chart import Chart
from forward.physiology.chest import Chest
from forward.physiology.coarse import CoarseHeart
from forward.physiology.conduction_system.net import JUNCTION_RADIUS_MM, Net
from forward.physiology.conduction_system.timing import NetTimes, Timing
from forward.physiology.parameters import BLOCKS, RINGS
from forward.physiology.record import Records
from forward.physiology.scar import SIZES, scar_density, scar_places
from forward.physiology.unevenness import anisotropy_of, log_speed_terms
from forward.tissue.backend import Backend, uses_jax
from forward.tissue.beat import LATEST_ACTIVATION_MS
from forward.tissue.eikonal.medium import SITE_LAG_MS
from forward.tissue.eikonal.stencil import NEVER_MS
from forward.tissue.lanes import WIDTH
from forward.tissue.pacing import FURTHEST_SITE_MM

# Beats that are prepared together, and on a device solved together. They fill a GPU.
_GROUP = 128
# A junction that is later than the muscle by less than this still counts as firing.
_AS_EARLY_MS = 0.5
# So many of a patch's nodes lie about within it.
_MIDDLE = 6
# A pathway does not wait for a His bundle that is blocked.
_LONGEST_HV_MS = 100.0


class Beats(NamedTuple):
    """k beats. Their times count from when the first muscle starts.

    Attributes:
        times_ms: (k, m) of the coarse nodes; about `NEVER_MS` where no wave arrives.
        signals: (k, 8, time) leads I, II and V1 to V6 in mV, as `leads.signals` gives them.
        net_ms, junctions_ms: (k, p) of the net's points, and (k, j) when each junction starts its
            patch. That is infinite if the muscle got there first.
        foci_mm, foci_ms: (k, f, 3) foci and pathways in the heart frame, and (k, f) their onsets.
    """

    times_ms: np.ndarray
    signals: np.ndarray
    net_ms: np.ndarray
    junctions_ms: np.ndarray
    foci_mm: np.ndarray
    foci_ms: np.ndarray


class Engine:
    """One patient and net, ready for any records."""

    def __init__(self, patient: Patient, chart: Chart, net: Net) -> None:
        self.heart = heart = patient.heart
        self.coarse, self.chest = CoarseHeart(heart), Chest(patient)
        self.timing, self.scar_places = Timing(heart, chart, net), scar_places(heart, chart)
        self._layout = make_layout(self.coarse, self.timing)
        self._muscle, self._leads = Muscle(self.coarse), Leads(self.coarse, self.chest)
        self._scar_places = np.asfortranarray(self.coarse.mean(self.scar_places))
        self._rings = np.array([heart.points[valve_ring(heart, name)] for name in RINGS])
        self._finder = KDTree(heart.points, balanced_tree=False)

    def run(self, records: Records, full_beat: bool = False, backend: Backend = "cpu") -> Beats:
        """The beats of `records`, on this thread. Its batch moves a beat's map by about 0.03 ms."""
        on_jax, count = uses_jax(backend), len(records.values)
        width = _GROUP if on_jax and count > WIDTH else WIDTH
        # The last batch is filled up with copies of its last beat.
        order = np.pad(_alike_together(records), (0, -count % width), "edge")
        groups = np.split(order, range(_GROUP, len(order), _GROUP))
        parts = [self._group(records.part(each), full_beat, width, on_jax) for each in groups]
        back = np.argsort(order[:count])
        return Beats(*(np.concatenate(each)[back] for each in zip(*parts, strict=True)))

    def maps(self, beats: Beats) -> np.ndarray:
        """(k, n) the beats' activation times at the heart's own nodes; NaN where there is none."""
        times = self.coarse.refined(beats.times_ms.T).T
        return np.where(times < LATEST_ACTIVATION_MS, times, np.nan)

    def lead_fields(self, records: Records) -> np.ndarray:
        """(k, m, 8) the mV that each coarse node adds to each record's leads, but for any scar."""
        return self._leads.fields(records)

    def nearest_node(self, place_mm: np.ndarray) -> int:
        """The heart's node that is nearest to a place (3,) in its frame."""
        return int(self._finder.query(place_mm)[1])

    def _group(self, records: Records, full_beat: bool, width: int, on_jax: bool) -> Beats:
        """The beats of some whole batches. Only what has a value at each node is made for each."""
        count, net, solve = len(records.values), self.timing(records), _solver(on_jax)
        foci_mm, foci_ms = self._foci(records, net)
        mixtures, terms = self._muscle.mixtures(records), log_speed_terms(records)
        excess, growth_ms = anisotropy_of(records) - np.float32(ANISOTROPY), _growth_ms(records)
        scarred, density = scar_density(self._scar_places, records)
        weights, gradients = self._leads.weights(records)
        maps, fronts = np.empty((count, len(self.coarse.volumes)), np.float32), []
        points, fired = np.empty_like(net.starts), np.empty_like(net.outward)
        for own in (slice(first, first + width) for first in range(0, count, width)):
            among = slice(*np.searchsorted(scarred, [own.start, own.stop]))
            scar = scarred[among] - own.start, density[among]
            slowness = self._muscle.slowness(mixtures[own], terms[own], *scar)
            seeds = self._muscle.seeds(slowness, foci_mm[own], foci_ms[own])
            in_net = NetTimes(*(np.ascontiguousarray(each[:, own]) for each in net))
            times, points[:, own] = solve(self._layout, in_net, slowness, seeds, excess[own])
            onsets = points[self._layout.junctions, own] + in_net.outward
            fired[:, own] = self._fired(onsets, slowness, times)
            start = _first_stimulus(fired[:, own], foci_ms[own].T) - growth_ms[own]
            for each in (points[:, own], fired[:, own], foci_ms[own].T):
                each -= start
            # A coarse front leaves its patch about that much late, so the clock starts with it.
            times -= start + np.float32(SITE_LAG_MS)
            maps[own] = np.maximum(times, growth_ms[own], out=times).T
            fronts.append(self._leads.wavefronts(weights[own], gradients[own], times, *scar))
        ecgs = signals(records, np.concatenate(fronts), full_beat)
        return Beats(maps, ecgs, points.T, fired.T, foci_mm, foci_ms)

    def _fired(self, onsets: np.ndarray, slowness: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The junctions' `onsets` (j, k), but infinity where a patch had already started."""
        patches, rays = self._layout.patches[:, :_MIDDLE], self._layout.rays[:, :_MIDDLE, None]
        behind = onsets + SITE_LAG_MS + (rays * slowness[patches] - times[patches]).min(axis=1)
        return np.where((behind < _AS_EARLY_MS) & (onsets < NEVER_MS / 2), onsets, np.inf)

    def _foci(self, records: Records, net: NetTimes) -> tuple[np.ndarray, np.ndarray]:
        """The `Beats.foci_mm` and their onsets, on the clock of the stimuli."""
        places, firing = self.heart.from_patient(records.foci_mm), np.isfinite(records.foci_ms)
        if firing.any():
            distance, nodes = self._finder.query(places[firing])
            if distance.max() > FURTHEST_SITE_MM:
                raise InputError(
                    f"A stimulus is {distance.max():.0f} mm from the muscle. Give its position in "
                    "the patient's frame, LPS in mm."
                )
            outside = (distance > self.heart.spacing_mm)[:, None]
            places[firing] = np.where(outside, self._finder.data[nodes], places[firing])
        early_ms = records.columns(*(f"{name}_pathway_ms" for name in RINGS))
        usual_ms = records.entrances_ms[:, 0].copy()
        for beat in np.flatnonzero(early_ms.any(axis=1)).tolist():
            usual_ms[beat] += min(self.timing.his_to_muscle_ms(net, beat), _LONGEST_HV_MS)
        pathways_ms = np.where(early_ms > 0, usual_ms[:, None] - early_ms, np.inf)
        steps = self._rings.shape[1]
        step = np.rint(records.columns("pathway_deg")[:, 0] / 360 * steps).astype(int) % steps
        places = np.concatenate([places, self._rings[:, step].swapaxes(0, 1)], axis=1)
        return places, np.hstack([records.foci_ms, pathways_ms])


def _first_stimulus(*onsets: np.ndarray) -> np.ndarray:
    """(k,) the earliest of some `onsets` (..., k) in each beat."""
    start = np.vstack(onsets, dtype=np.float32).min(axis=0)
    if not np.isfinite(start).all():
        raise InputError(
            "No wave reaches the muscle, since the bundles are cut. Mend one, or add a stimulus "
            "below the block."
        )
    return start


def _growth_ms(records: Records) -> np.ndarray:
    """(k,) how long each first wave takes to grow from its source to a patch that a grid holds."""
    c_myo, source_mm = records.columns("c_myo", "source_mm").T
    speed = np.float32(plane_wave_speed(1) * np.cbrt(ANISOTROPY)) * np.sqrt(c_myo)
    return (JUNCTION_RADIUS_MM - source_mm) / speed


def _solver(
    on_jax: bool,
) -> Callable[..., tuple[np.ndarray, np.ndarray]]:
    return import_module(f"{__package__}.{'jax' if on_jax else 'cpu'}_solver").solve


def _alike_together(records: Records) -> np.ndarray:
    """(k,) an order in which neighbours have like maps, so that a batch settles in fewer sweeps."""
    blocked = records.columns(*(f"{name}_block_ms" for name in BLOCKS)) > 0
    focal, places = np.isfinite(records.foci_ms[:, 0]), records.foci_mm[:, 0]
    along = np.zeros(len(focal))
    if focal.any():
        # A k-d tree lays its points out so that those of one cell are together.
        along[np.flatnonzero(focal)[KDTree(places[focal], 4).indices]] = 1 + np.arange(focal.sum())
    return np.lexsort([*records.columns(*SIZES).T, *blocked.T[[1, 2, 3, 0]], along])
