"""The eikonal model through a pacing protocol: it has no memory, so every beat is the first."""

from collections.abc import Iterator

import numpy as np

from forward.cells.mitchell_schaeffer import lone_duration_ms
from forward.errors import InputError
from forward.tissue.action_potential import (
    LEAD_IN_MS,
    SAMPLES_PER_MS,
    make_templates,
    template_tail_ms,
)
from forward.tissue.beat import Frame
from forward.tissue.protocol import Protocol


def eikonal_frames(
    times: np.ndarray, closing: np.ndarray, slowing: float, protocol: Protocol
) -> Iterator[Frame]:
    """The muscle at the end of each millisecond, from one beat's activation times and τ_close.

    Both are (n,) in ms, and `times` is NaN where the front does not arrive.
    """
    stimuli = protocol.stimuli_ms
    if (np.diff(stimuli) < (longest := lone_duration_ms(closing, slowing).max())).any():
        raise InputError(
            f"The eikonal model has no restitution, so its stimuli must be {longest:.0f} ms "
            "apart. Use `tissue='lattice'` or `tissue='automaton'`."
        )
    table, row, blend = make_templates(len(times), closing, slowing)
    table[:, [0, -1]] = 0
    samples, width, blend = table.astype(np.float32).ravel(), table.shape[1], blend.astype("f4")
    arrivals, length = (
        np.nan_to_num(times, nan=1e6),
        np.nanmax(times) + template_tail_ms(closing, slowing),
    )
    activation = np.full(len(times), np.nan)
    for now in range(1, protocol.duration_ms + 1):
        potential = np.zeros(len(times), np.float32)
        for start in stimuli[(stimuli - LEAD_IN_MS < now) & (now < stimuli + length)]:
            place = (now - start + LEAD_IN_MS - arrivals) * SAMPLES_PER_MS + 0.5
            place = row * width + place.clip(0, width - 1).astype(int)
            potential = np.maximum(
                potential, samples[place] * (1 - blend) + samples[place + width] * blend
            )
            activation = np.where(start + arrivals <= now, start + arrivals, activation)
        yield Frame(potential, activation)
