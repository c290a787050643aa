"""Change one thing in healthy hearts, and read their ECGs by the clinical rules."""

import argparse
import math
from collections import defaultdict

import numpy as np

import calib
import forward
from calib.population.people import generated_person
from experiments.conductors.beats import header, row
from experiments.population.realism import FIRST_PERSON, spread
from forward.anatomy.building.chambers import SPACING_MM

CHEST = [f"V{number}" for number in range(1, 7)]
# The usual clinical limits of a Q wave that shows an infarct.
Q_MS, Q_MV = 30, 0.1
# A smaller wave is no wave.
LEAST_MV = 0.025


def paced(at):
    return {"stimuli": [forward.Stimulus(at)]}


CHANGES = {
    "healthy": {},
    "left": {"left_block_ms": math.inf},
    "right": {"right_block_ms": math.inf},
    "anterior": {"anterior_block_ms": math.inf},
    "posterior": {"posterior_block_ms": math.inf},
    "rv_apex": paced("rv_apex"),
    "left_bundle": paced("left_bundle") | {"left_block_ms": math.inf},
    "large_scar": {"scar_rca": 0.9},
    "small_scar": {"scar_rca": 0.2, "scar_depth": 0.5},
    **{name: paced(name) for name in ("rv_outflow_septal", "rv_outflow_free_wall", "aortic_cusps")},
}


def complex_of(measured, lead):
    return measured.beat.sel(lead=lead, time=slice(0, measured.qrs_ms)).values


def balance(measured, lead):
    """R over R + S."""
    signal = complex_of(measured, lead)
    return max(signal.max(), 0) / (max(signal.max(), 0) - min(signal.min(), 0))


def q_wave(measured, lead):
    """The duration in ms and the depth in mV of a first wave that points down."""
    signal = complex_of(measured, lead)
    start = np.argmax(np.abs(signal) > LEAST_MV)
    if signal[start] > 0:
        return 0, 0.0
    end = start + np.argmax(np.append(signal[start:], 1) >= 0)
    return end, -signal[:end].min()


def inferior_q_waves(measured):
    waves = (q_wave(measured, lead) for lead in ("II", "III", "aVF"))
    return sum(ms >= Q_MS and mv >= Q_MV for ms, mv in waves) >= 2


def has_left_block_shape(measured):
    """QS or rS in V1; in I and V6 an R wave with no Q; and a late peak in one of those."""
    leftward = all(
        balance(measured, v) > 0.5 and q_wave(measured, v)[1] < Q_MV for v in ("I", "V6")
    )
    late = max(complex_of(measured, lead).argmax() for lead in ("I", "V6")) >= 50
    return balance(measured, "V1") < 0.3 and leftward and late


def transition(measured):
    """Where R first equals S, between the chest leads' numbers; 7 if it never does."""
    balances = np.maximum.accumulate([balance(measured, lead) for lead in CHEST])
    return np.interp(0.5, np.append(balances, 1.0) + 1e-9 * np.arange(7), np.arange(1, 8))


def measured_changes(people, each, noise):
    population, found = calib.Population(), defaultdict(list)
    for person in range(FIRST_PERSON, FIRST_PERSON + people):
        model = forward.HeartModel(patient := generated_person(person, SPACING_MM))
        records = population.draw(patient, each, pattern="normal", conditions=(), seed=person)
        for name, change in CHANGES.items():
            for number, beat in enumerate(model.sweep(r.replace(**change) for r in records)):
                ecg = (
                    population.as_recorded(beat, seed=person * each + number) if noise else beat.ecg
                )
                found[name].append(calib.measure(ecg))
    return found


def rules(found):
    """By change, each rule and whether each beat keeps it."""
    qrs, axis = (
        {name: np.array([getattr(m, key) for m in each]) for name, each in found.items()}
        for key in ("qrs_ms", "axis_deg")
    )

    def each(name, rule):
        return np.array([rule(measured) for measured in found[name]])

    def outflow(name):
        later = each(name, transition) > each("aortic_cusps", transition)
        return "Axis from 30° to 150°, and a later transition than from the cusps", (
            np.abs(axis[name] - 90) < 60
        ) & later

    return {
        "healthy": ("No inferior Q waves", ~each("healthy", inferior_q_waves)),
        "left": (
            "120 to 170 ms, and a left block's shape",
            (np.abs(qrs["left"] - 145) <= 25) & each("left", has_left_block_shape),
        ),
        "right": ("120 ms or more", qrs["right"] >= 120),
        "anterior": (
            "Axis from −30° to −120°, and under 120 ms",
            (np.abs(axis["anterior"] + 75) < 45) & (qrs["anterior"] < 120),
        ),
        "posterior": (
            "Axis of 90° or more, and under 120 ms",
            (axis["posterior"] % 360 >= 90)
            & (axis["posterior"] % 360 < 200)
            & (qrs["posterior"] < 120),
        ),
        "rv_apex": ("120 to 195 ms", (qrs["rv_apex"] >= 120) & (qrs["rv_apex"] <= 195)),
        "left_bundle": ("Narrower than the block", qrs["left_bundle"] < qrs["left"]),
        "large_scar": ("Q waves in two of II, III and aVF", each("large_scar", inferior_q_waves)),
        "small_scar": ("No such Q waves", ~each("small_scar", inferior_q_waves)),
        "rv_outflow_septal": outflow("rv_outflow_septal"),
        "rv_outflow_free_wall": outflow("rv_outflow_free_wall"),
        "aortic_cusps": ("Axis from 30° to 150°", np.abs(axis["aortic_cusps"] - 90) < 60),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, default=16)
    parser.add_argument("--each", type=int, default=16, help="records for each person")
    given = parser.parse_args()
    clean, noisy = (measured_changes(given.people, given.each, noise) for noise in (False, True))
    header("Change", "QRS, ms", "Axis, °", "Transition", "Rule", "Holds", "With the noise")
    for (name, (rule, holds)), (_, still) in zip(
        rules(clean).items(), rules(noisy).values(), strict=True
    ):
        figures = (spread([getattr(m, key) for m in clean[name]]) for key in ("qrs_ms", "axis_deg"))
        crossing = spread(map(transition, clean[name]), ".1f")
        row(name, *figures, crossing, rule, f"{holds.mean():.0%}", f"{still.mean():.0%}")


if __name__ == "__main__":
    main()
