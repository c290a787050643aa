"""Mitchell-Schaeffer action potentials as templates, for the models that run no cells."""

import math
from typing import NamedTuple

import numpy as np

from forward.cells.mitchell_schaeffer import (
    GATE_FLOOR,
    TAU_CLOSE,
    TAU_IN,
    TAU_OUT,
    V_GATE,
    course,
    time_to_rest_ms,
)
from forward.tissue.beat import tail_ms

SAMPLES_PER_MS = 4
"""An upstroke takes about 3 ms, so straight lines between samples follow it."""

LEAD_IN_MS = 8
"""A template starts this long before activation, at the foot of its upstroke."""

# Kaľavský 2016 has one. A dozen lie 5 ms of τ_close apart in a whole beat.
_TEMPLATES = 12


class Templates(NamedTuple):
    """Action potentials from 0 to 1. A node's lies between `row` and the next."""

    table: np.ndarray  # (templates, samples) from LEAD_IN_MS before activation
    row: np.ndarray  # (n,)
    blend: np.ndarray  # (n,) the share of the next row


def held_template() -> np.ndarray:
    """(samples,) the action potential of a beat that ends with depolarisation."""
    return template(TAU_CLOSE, GATE_FLOOR)


def make_templates(nodes: int, closing_ms: np.ndarray | None, slowing: float = 1.0) -> Templates:
    """Whole action potentials for each τ_close (n,), or with None one held plateau for all."""
    if closing_ms is None:
        return Templates(np.array([held_template()] * 2), np.zeros(nodes, int), np.zeros(nodes))
    steps = np.linspace(closing_ms.min(), closing_ms.max() + 1e-6, _TEMPLATES)
    blend, index = np.modf(np.interp(closing_ms, steps, np.arange(_TEMPLATES)))
    table = np.array([template(step, 0.0, slowing) for step in steps])
    return Templates(table, index.astype(int), blend)


def template_tail_ms(closing_ms: np.ndarray | None, slowing: float = 1.0) -> int:
    """How long a beat with the templates for `closing_ms` goes on after its last activation."""
    return tail_ms(None if closing_ms is None else time_to_rest_ms(closing_ms, slowing))


def rested_duration_ms(closing_ms: np.ndarray) -> np.ndarray:
    """(n,) the APD after a long rest for τ_close (n,), measured on the cell's own equations."""
    table, row, blend = make_templates(len(closing_ms), closing_ms)
    last = table.shape[1] - (table[:, ::-1] > V_GATE).argmax(axis=1)
    return np.interp(row + blend, np.arange(len(table)), last / SAMPLES_PER_MS - LEAD_IN_MS)


def template(closing_ms: float, gate_floor: float, slowing: float = 1.0) -> np.ndarray:
    """A plane front's logistic upstroke, times the course of one cell from the plateau on."""
    half_gap = math.sqrt(0.25 - TAU_IN / TAU_OUT)
    steepness = (0.5 + half_gap) * (3 * half_gap - 0.5) / (2 * TAU_IN)
    plateau = course(float(closing_ms), gate_floor, float(slowing))
    samples = np.arange(len(plateau)) - LEAD_IN_MS * SAMPLES_PER_MS
    return plateau[(samples - 1).clip(0)] / (1 + np.exp(-steepness * samples / SAMPLES_PER_MS))
