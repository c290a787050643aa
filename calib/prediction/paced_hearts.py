"""Pace the hearts of a posterior, each with its own conduction system, muscle and chest."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from calib.ecg.measurement import Measurement, measure
from calib.inverse.observations.placement import PlacedLead
from calib.inverse.posterior.indices import INDICES, Indices
from calib.inverse.posterior.replay import without_gains
from calib.inverse.posterior.samples import Samples
from calib.inverse.posterior.summaries import maps_of
from calib.population.noise import measured_limits
from forward.physiology.batches.engine import Beats
from forward.physiology.record import ENTRANCES, Records
from forward.physiology.results import simulations_of
from forward.tissue.conduction import FOCUS_RADIUS_MM

OUTCOMES = ("qrs_ms", *INDICES)


class Paced(NamedTuple):
    """One beat of each of k hearts.

    Attributes:
        times_ms: (k, m) from the first activation, which is at `start_ms` on the leads' clock.
        outcomes: (k, 4) the `OUTCOMES`.
        central: The measured ECG of sample 0, without its gains.
    """

    times_ms: np.ndarray
    start_ms: float
    outcomes: np.ndarray
    central: Measurement


class PacedHearts:
    """The hearts of `samples`, and their `unpaced` main beats."""

    def __init__(self, samples: Samples) -> None:
        self._engine, self._own = samples.model.engine, without_gains(samples.records[0])[0]
        self._indices, self._beats = Indices(self._engine.coarse), self._engine.run(self._own)
        self.unpaced = self._read(self._own, self._beats, 0.0)

    def paced(self, leads: Sequence[PlacedLead], fusion_ms: float | None) -> Paced:
        """The beats from `leads`, with the hearts' own `fusion_ms` after the first of them.

        Without that their own are silent, unless no lead captures.
        """
        first_ms, heart = min(lead.onset_ms for lead in leads), self._engine.heart
        own_ms = np.inf if fusion_ms is None else first_ms + fusion_ms
        if not (leads := [lead for lead in leads if lead.captures]):
            return self.unpaced._replace(start_ms=first_ms + (fusion_ms or 0))
        own, count = self._own, len(self._own.values)
        tips = heart.from_patient(np.array([lead.position_mm for lead in leads]))
        tips, onsets = (
            heart.to_patient(self._engine.coarse.on_muscle(tips)),
            [x.onset_ms for x in leads],
        )
        # When the stimuli's time 0 is on each map's clock. The His bundle's is well before it.
        foci_ms = self._beats.foci_ms[:, : own.foci_ms.shape[1]]
        has_focus = np.isfinite(own.foci_ms[:, 0])
        zero_ms = np.where(
            has_focus,
            foci_ms[:, 0] - np.where(has_focus, own.foci_ms[:, 0], 0),
            self._beats.net_ms[:, 0],
        )
        entrances = own.entrances_ms + (zero_ms + own_ms)[:, None]
        bundle = entrances[:, ENTRANCES.index("left_bundle")]
        bundle[:] = bundle.clip(
            max=min((x.onset_ms for x in leads if x.at_left_bundle), default=np.inf)
        )
        records = Records(
            own.values,
            entrances,
            np.concatenate([np.tile(tips, (count, 1, 1)), own.foci_mm], axis=1),
            np.hstack([np.tile(onsets, (count, 1)), foci_ms + own_ms]),
        ).changed(source_mm=FOCUS_RADIUS_MM, apd_slope=0)
        beats = self._engine.run(records)
        return self._read(records, beats, onsets[0] - float(beats.foci_ms[0, 0]))

    def _read(self, records: Records, beats: Beats, start_ms: float) -> Paced:
        times, first = maps_of(beats), Beats(*(each[:1] for each in beats))
        durations = np.diff(measured_limits(beats.signals, times.max(axis=1)))
        (central,) = simulations_of(self._engine, records.part(slice(1)), first, full_beat=False)
        return Paced(
            times, start_ms, np.hstack([durations, self._indices(times)]), measure(central.ecg)
        )
