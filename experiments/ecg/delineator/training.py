"""Set all the weights of the QRS delineator.

    python -m experiments.ecg.delineator.training DATA [--hold-out] [--refine]

It works on an inner kernel, and rewrites calib/ecg/waves/delineator.npz from the tuning records and
from made beats. Each beat is shown as it was recorded and in two poorer forms, which must give the
same limits. `--hold-out` leaves out every fifth record, to judge a change of this recipe.
`--refine` goes on from the stored weights with new examples, for a fifth as long.
"""

import argparse
from pathlib import Path
from zlib import crc32

import jax
import jax.numpy as jnp
import numpy as np
import optax
from rich.progress import track

import forward
from calib.ecg.waves import delineation
from calib.ecg.waves.delineation import LAYERS, limits_of, log_probabilities
from calib.ecg.waves.levels import quietened
from calib.ecg.waves.traces import TIME_MS, TRACES, traces_of
from experiments.ecg.delineator import beats, changes

HEARTS, BEATS_PER_HEART, EXAMPLES, STEPS, BATCH = 9, 60, 56_000, 70_000, 16
# The shares of recorded, simulated and drawn beats.
SOURCES = (0.62, 0.15, 0.23)
# For each form of a beat, the chances of a filter and of few beats.
FORMS = ((0, 0), (0.9, 0.15), (0.2, 0.9))
# The weights in the loss of agreeing with the first form, and of the limits' distributions.
AGREEMENT, SPREAD = 1.1, 0.7
# An error counts by its square up to about this many ms.
SCALE_MS = 2.0


def make_examples(
    recorded: list[beats.Beat], simulated: list[beats.Complex], count: int, seed: int = 0
) -> dict[str, np.ndarray]:
    """The traces and the labels of `count` beats in each of the `FORMS`."""
    random = np.random.default_rng(seed)
    # Wide complexes are few, and so are those with a device's duration.
    odds = np.array(
        [x.trust[0] * (1 + 4 * x.trust[1]) * (1 + (np.ptp(x.limits_ms) > 115)) for x in recorded]
    )
    examples = {
        "traces": np.empty((count, len(FORMS), len(TIME_MS), TRACES), np.float16),
        "limits": np.empty((count, len(FORMS), 2), np.float32),
        "cut": np.empty((count, len(FORMS), 2), np.float32),
        "reference": np.empty(count, np.float32),
        "trust": np.empty((count, 2), np.float32),
    }
    for row in track(range(count), "Making examples"):
        beat = recorded[random.choice(len(recorded), p=odds / odds.sum())]
        if source := random.choice(3, p=SOURCES):
            own = simulated[random.integers(len(simulated))]
            own = own if source == 1 else beats.drawn_complex(random)
            beat = beats.made_beat(*own, beat, random)
        beat = changes.varied(beat, random)
        examples["reference"][row] = np.nan_to_num(beat.reference_ms)
        examples["trust"][row] = beat.trust
        for form, chances in enumerate(FORMS):
            signals, first = changes.recording(beat, random, *chances)
            examples["traces"][row, form], middle = traces_of(quietened(signals))
            # A limit that was cropped off is at the record's end, where `measure` refuses it.
            seen = beat.limits_ms.clip(first, first + signals.shape[1])
            examples["limits"][row, form] = (seen - first - middle).clip(TIME_MS[0], TIME_MS[-1])
            examples["cut"][row, form] = seen != beat.limits_ms
    return examples


def errors_ms(weights: dict, batch: dict) -> tuple[jax.Array, jax.Array]:
    """(beat, form, 2) the limits' errors, and how surprising their labels are."""
    traces, labels = batch["traces"].astype(jnp.float32), batch["limits"].reshape(-1, 2)
    odds = log_probabilities(weights, traces.reshape(-1, *traces.shape[2:]), jnp)
    apart = (TIME_MS[:, None] - labels[:, None]) / np.gradient(TIME_MS)[:, None]
    wanted = jax.nn.softmax(-(apart**2), axis=1)
    found = limits_of(odds, jnp) - labels, -jnp.sum(wanted * odds, axis=1)
    return tuple(each.reshape(batch["limits"].shape) for each in found)


def loss(weights: dict, batch: dict) -> jax.Array:
    """Against the labelled limits, the reference's duration, and the first form's own limits."""

    def cost(error_ms: jax.Array) -> jax.Array:
        return jnp.sqrt(1 + (error_ms / SCALE_MS) ** 2)

    errors, surprise = errors_ms(weights, batch)
    whole, (labelled, referred) = 1 - batch["cut"].max(axis=2), batch["trust"].T[..., None]
    durations = jnp.diff(errors + batch["limits"])[..., 0]
    apart = errors - errors[:, :1]
    terms = (
        labelled * (cost(errors) + SPREAD * surprise).sum(axis=2),
        referred * whole * cost(durations - batch["reference"][:, None]),
        AGREEMENT * whole * (cost(apart).sum(axis=2) / 2 + cost(jnp.diff(apart)[..., 0])),
    )
    return sum(terms).mean()


def train(
    examples: dict[str, np.ndarray], steps: int, start: dict[str, np.ndarray] | None = None
) -> dict[str, np.ndarray]:
    """The weights after `steps` of AdamW, from random ones or more gently from `start`."""
    random = np.random.default_rng(0)
    weights = start or {
        name: np.float32(
            np.vstack([random.normal(0, (taps * ins) ** -0.5, (taps * ins, outs)), np.zeros(outs)])
        )
        for name, (taps, ins, outs) in LAYERS.items()
    }
    rates = optax.warmup_cosine_decay_schedule(0, 1.5e-3 if start else 4e-3, steps // 30, steps + 1)
    optimiser = optax.chain(optax.clip_by_global_norm(10), optax.adamw(rates, weight_decay=0.05))

    @jax.jit
    def step(weights: dict, state: optax.OptState, batch: dict) -> tuple[dict, optax.OptState]:
        moves, state = optimiser.update(jax.grad(loss)(weights, batch), state, weights)
        return optax.apply_updates(weights, moves), state

    state = optimiser.init(weights)
    for _ in track(range(steps), "Training"):
        rows = random.integers(len(examples["trust"]), size=BATCH)
        batch = {name: each[rows] for name, each in examples.items()}
        weights, state = jax.block_until_ready(step(weights, state, batch))
    return {name: np.asarray(each) for name, each in weights.items()}


def is_held_out(record: str) -> bool:
    """Whether `--hold-out` leaves out `record`, given as folder/name."""
    return crc32(record.encode()) % 5 == 0


def main() -> None:
    parser = argparse.ArgumentParser(description="Train the QRS delineator.")
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--hold-out", action="store_true", help="leave out every fifth record")
    parser.add_argument("--refine", action="store_true", help="go on from the stored weights")
    given = parser.parse_args()
    start, part = (delineation.shipped_weights(), 5) if given.refine else (None, 1)
    recorded = beats.recorded_beats(given.data)
    recorded = [x for x in recorded if not (given.hold_out and is_held_out(x.record))]
    simulated = beats.simulated_complexes(HEARTS, BEATS_PER_HEART)
    with forward.limit_threads(1):
        examples = make_examples(recorded, simulated, EXAMPLES // part, seed=part)
    np.savez(delineation.WEIGHTS_FILE, **train(examples, STEPS // part, start))
    print(
        f"Wrote {delineation.WEIGHTS_FILE.name} from {len({x.record for x in recorded})} records."
    )


if __name__ == "__main__":
    main()
