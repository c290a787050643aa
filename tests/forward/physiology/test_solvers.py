"""The batches' solvers, against fast marching and Dijkstra's algorithm, and against each other."""

import math

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

import forward
from forward import HeartParameters, Stimulus
from forward.physiology.batches.layout import make_layout
from forward.physiology.batches.muscle import Muscle
from forward.physiology.record import Records
from forward.physiology.unevenness import log_speed_terms
from forward.tissue.eikonal.marching import Marcher
from forward.tissue.eikonal.medium import SITE_LAG_MS
from forward.tissue.eikonal.stencil import NEVER_MS, Stencil

UNLIKE = [
    HeartParameters(),
    HeartParameters(left_block_ms=math.inf, lv_entry_ms=3),
    HeartParameters(right_block_ms=40, c_myo=150, layer_mm=5),
    HeartParameters(stimuli=[Stimulus("lv_summit"), Stimulus("rv_apex", 30)], rv_entry_ms=4),
]


@pytest.fixture(scope="module")
def engine(coarse_patient):
    return forward.HeartModel(coarse_patient).engine


def in_turns(engine, record):
    """March the muscle and search the net by turns, one beat alone, until neither changes."""
    records, muscle = Records.of([record], engine.heart), Muscle(engine.coarse)
    layout, net = make_layout(engine.coarse, engine.timing), engine.timing(records)
    strands, outward, inward, starts = (each[:, 0].astype(float) for each in net)
    slowness = muscle.slowness(muscle.mixtures(records), log_speed_terms(records), [], np.zeros(0))
    foci = muscle.seeds(slowness, engine.heart.from_patient(records.foci_mm), records.foci_ms)[:, 0]
    slowness, count = slowness[:, 0], len(starts)
    first_order = Marcher(
        Stencil(
            layout.near.astype(np.int32), np.full(layout.near.shape, -1, np.int32), layout.weights
        )
    )
    ends = np.vstack([layout.strands, np.c_[np.full(count, count), range(count)]]).astype(np.int32)
    for _ in range(8):
        # One more point stands for the clock, with a strand to each point's own start.
        graph = sparse.csr_array((np.append(strands, starts) + 1e-9, ends.T), (count + 1,) * 2)
        fired = dijkstra(graph, directed=False, indices=count)[layout.junctions] + outward
        seeds = foci.copy()
        spread = fired[:, None] + SITE_LAG_MS + layout.rays * slowness[layout.patches]
        np.minimum.at(seeds, layout.patches, spread.clip(max=NEVER_MS))
        times = first_order.solve(slowness, seeds).times
        starts[layout.junctions] = times[layout.patches[:, 0]] + inward
    return times - SITE_LAG_MS - min(fired.min(), records.foci_ms.min())


def test_unlike_beats_in_one_batch_are_those_of_fast_marching(engine):
    found = engine.run(Records.of(UNLIKE, engine.heart)).times_ms
    for record, times in zip(UNLIKE, found, strict=True):
        errors = np.abs(times - in_turns(engine, record))
        assert errors.mean() < 0.1 and errors.max() < 1.5


def test_jax_gives_the_same_beats(engine):
    records = Records.of([*UNLIKE[:3], UNLIKE[3].replace(scar_lad=0.6)], engine.heart)
    cpu, device = (engine.run(records, backend=backend) for backend in ("cpu", "jax"))
    assert np.abs(cpu.times_ms - device.times_ms).mean() < 0.05
    assert np.abs(cpu.signals - device.signals).max() < 0.01 * np.abs(cpu.signals).max()


def test_a_beat_keeps_its_place_and_its_map_among_many(engine):
    many = [UNLIKE[beat % 4].replace(gain=1 + beat / 100) for beat in range(150)]
    together = engine.run(Records.of(many, engine.heart))
    for beat in (0, 17, 130, 147):
        alone = engine.run(Records.of([many[beat]], engine.heart))
        assert np.abs(together.times_ms[beat] - alone.times_ms[0]).mean() < 0.05
        assert np.ptp(together.signals[beat]) == pytest.approx(np.ptp(alone.signals), rel=0.005)
