"""Simulate a recipe's training set, keeping finished work on disk as it comes."""

import json
import logging
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import asdict, replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import Any

import numpy as np
import xarray as xr

from calib.moved import frozen
from calib.parallel.devices import visible_gpus
from calib.parallel.runner import run_tasks
from calib.parallel.tasks import Outcome, Task
from calib.population.population_file import CREDIT
from calib.training import labelled_set
from calib.training import rows as regression_rows
from calib.training.checkpoint import (
    CODE,
    FORWARD_MODEL,
    VERSION,
    Checkpoint,
    Identity,
    Key,
    open_checkpoint,
)
from calib.training.configuration import configuration
from calib.training.prior import beat_set
from calib.training.recipe import DOMAINS, LATER_KEYS, Recipe
from calib.training.set_file import KIND, read_training_set, write_with_signals
from calib.training.unfinished import rows_digest, set_aside
from forward.cells.contract import CELL_MODELS, DEFAULT_CELL
from forward.errors import OUT_OF_MEMORY, InputError, check_type
from forward.presets import get_preset
from forward.support.interrupts import interruptible
from forward.support.store import check_replaceable
from forward.support.writing import writing
from forward.tissue.backend import Backend, check_backend
from forward.tissue.lattice.relaxation import slowest_resolved

# 80 rows fill JAX's batches whether the device takes 4, 16 or 64 beats at a time.
_CHUNKS_PER_JAX_TASK = 4


@interruptible()
def generate(
    recipe: Recipe,
    out: str | Path | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    backend: Backend = "auto",
    progress: Callable[[int], None] | None = None,
    notify: Callable[[str], None] | None = None,
    warn: Callable[[str], None] | None = None,
) -> xr.Dataset:
    """Run every simulation of `recipe`, and return the table that `train` takes.

    The result does not depend on the workers, or on interruptions. A row that failed has NaN
    features, and its `failure` counts from 1 into the JSON list in the attribute `failures`.

    Args:
        out: Where to write the set, with the ECGs and maps that the recipe keeps. An interrupted
            call resumes when it is made again with the same `out`.
        workers: Local processes; by default one per GPU, or else one per core. More than one
            needs `if __name__ == "__main__":` in the calling script.
        scheduler: Instead, the address of a Dask scheduler.
        backend: Of the lattice, as for `forward.simulate`. The rows differ only by rounding.
        progress: Called with each count of finished rows.
        notify: Called with a sentence when the run resumes or waits.
        warn: Called with a sentence when another version's unfinished run is at `out`. Its rows
            become a set of their own, and this run starts anew. By default it is logged.
    """
    check_type(recipe, Recipe, "recipe", "calib.read_recipe")
    check_backend(backend)
    if out is None and recipe.keep:
        raise InputError(f"The recipe keeps {recipe.keep[0]}, which needs a file. Give `out`.")
    # The caller leaves the GPU to the workers, so it goes by what is installed.
    batched = backend == "jax" or (backend == "auto" and bool(visible_gpus()))
    tasks = partial(_tasks, backend=backend, chunks=_CHUNKS_PER_JAX_TASK if batched else 1)
    run = partial(run_tasks, workers=workers, scheduler=scheduler, backend=backend, notify=notify)
    warn = warn or logging.getLogger("ecgcalib").warning
    with ExitStack() as stack:
        if out is None:
            with writing("A temporary folder"):
                out = Path(stack.enter_context(TemporaryDirectory())) / "set.nc"
        return _generate(recipe, Path(out), lambda *left: run(tasks(*left)), progress, notify, warn)


def recipe_warnings(recipe: Recipe) -> list[str]:
    """What would make the set of `recipe` a disappointment, to be said before the long work."""
    if recipe.is_labelled:
        return []
    if recipe.prior is not None:
        too_few = (
            f"A posterior needs {beat_set.FEWEST_SIMULATIONS} simulations to be trained at all, "
            "and a usable one tens of thousands."
        )
        return [too_few] if recipe.simulations < beat_set.FEWEST_SIMULATIONS else []
    slowest = slowest_resolved(recipe.spacing_mm, CELL_MODELS[DEFAULT_CELL])
    if get_preset(recipe.preset).scheme != "corrected" or recipe.limits.min() >= slowest:
        return []
    return [
        f"A {recipe.spacing_mm:g} mm grid misjudges the speed of tissue below {slowest:.0f} mm²/s, "
        f"and the recipe goes down to {recipe.limits.min():.0f}. Give it a finer spacing_mm, or "
        "higher [ranges]."
    ]


def _generate(
    recipe: Recipe,
    out: Path,
    run: Callable[[Recipe, set[Key]], Generator[tuple[list[Key], Outcome], None, None]],
    progress: Callable[[int], None] | None,
    notify: Callable[[str], None] | None,
    warn: Callable[[str], None],
) -> xr.Dataset:
    """Write the set. `run` simulates the chunks of a recipe that are not among those done."""
    if isinstance(recipe.hearts, tuple):
        recipe = replace(recipe, hearts=tuple(heart.absolute() for heart in recipe.hearts))
    stored, preset = recipe.stored(), get_preset(recipe.preset)
    settings = configuration(preset, recipe.conductor, recipe.spacing_mm, layer_mm=recipe.layer_mm)
    _check_output(out, stored)
    identity = stored | {FORWARD_MODEL: settings, VERSION: version("ecgcalib"), CODE: rows_digest()}

    def keep_apart(then: Identity, rows: Checkpoint) -> None:
        if sentence := set_aside(out, then, rows, _write_finished):
            warn(sentence)

    with open_checkpoint(out, identity, keep_apart) as checkpoint:
        done, errors = checkpoint.keys(), dict[Key, str]()
        if resumed := sum(len(_rows(recipe, key)) for key in done):
            if notify:
                notify(f"Resuming with {resumed:,} of {recipe.simulations:,} rows done.")
            if progress:
                progress(resumed)
        with closing(run(recipe, done)) as outcomes:
            for keys, outcome in outcomes:
                if outcome.out_of_memory:
                    raise InputError(f"{OUT_OF_MEMORY} Finished rows are kept for the next run.")
                # A whole chunk's failure may be the machine's, so a resumed run tries it again.
                if outcome.error is None:
                    for key, chunk in zip(keys, outcome.value, strict=True):
                        checkpoint.put(key, chunk)
                else:
                    errors |= dict.fromkeys(keys, outcome.error)
                if progress:
                    progress(sum(len(_rows(recipe, key)) for key in keys))
        table = _table(recipe, checkpoint, errors).assign_attrs(
            recipe=json.dumps(stored),
            preset=json.dumps(asdict(preset)),
            forward_model=json.dumps(settings),
        )
        if recipe.is_labelled:
            table.attrs["credit"] = CREDIT
        if usable := bool(table.qrs_ms.notnull().any()):
            write_with_signals(table, out, recipe.keep, partial(_chunks, recipe, checkpoint))
    if not usable:
        reason = next(iter(errors.values()), None) or json.loads(table.attrs["failures"])[0]
        raise InputError(f"Every simulation failed. {reason}")
    return table


def _write_finished(
    recipe: Recipe, checkpoint: Checkpoint, reason: str, attributes: dict[str, Any], out: Path
) -> int:
    """Write a set whose unfinished rows failed for `reason`, and count those that are usable."""
    keys = [key for heart in range(recipe.heart_count) for key in _keys(recipe, heart)]
    table = _table(recipe, checkpoint, dict.fromkeys(keys, reason)).assign_attrs(attributes)
    if usable := int(table.qrs_ms.count()):
        write_with_signals(table, out, recipe.keep, partial(_chunks, recipe, checkpoint))
    return usable


def _check_output(out: Path, stored: dict[str, Any]) -> None:
    """Fail if `out` holds anything but a set of the recipe `stored`: a set is hours of work."""
    if out.exists():
        try:
            before = json.loads(read_training_set(out).attrs["recipe"])
        except InputError:
            before = {}
        now = json.loads(json.dumps(stored))
        names = [*before, *LATER_KEYS] if before else []
        if changed := [name for name in dict.fromkeys(names) if before.get(name) != now.get(name)]:
            raise InputError(
                f"{out} holds the set of another recipe, which differs in {', '.join(changed)}. "
                "Remove it, or choose another place."
            )
    check_replaceable(out, KIND)


def _contents(recipe: Recipe) -> ModuleType:
    """What makes the rows. It has `CHUNK`, `prepare`, `simulate_chunks` and `variables`."""
    if recipe.is_labelled:
        return labelled_set
    return regression_rows if recipe.prior is None else beat_set


def _keys(recipe: Recipe, heart: int) -> Iterator[Key]:
    return ((heart, start) for start in range(0, recipe.rows_of(heart), _contents(recipe).CHUNK))


def _rows(recipe: Recipe, key: Key) -> range:
    heart, start = key
    return range(recipe.rows_of(heart))[start : start + _contents(recipe).CHUNK]


def _tasks(recipe: Recipe, done: set[Key], backend: Backend, chunks: int) -> Iterator[Task]:
    """The work that is left, as tasks of up to so many `chunks` of one heart."""
    contents = _contents(recipe)
    for heart in range(recipe.heart_count):
        needs = partial(contents.prepare, recipe, heart, backend)
        left = [key for key in _keys(recipe, heart) if key not in done]
        for first in range(0, len(left), chunks):
            keys = left[first : first + chunks]
            rows = [_rows(recipe, key) for key in keys]
            yield Task(keys, partial(contents.simulate_chunks, recipe, heart, rows, backend), needs)


def _chunks(recipe: Recipe, checkpoint: Checkpoint) -> Iterator[tuple[Key, slice, Any]]:
    """In order, each chunk's key, its rows of the whole set, and its arrays if it has any."""
    end = 0
    for heart in range(recipe.heart_count):
        for key in _keys(recipe, heart):
            start, end = end, end + len(_rows(recipe, key))
            yield key, slice(start, end), checkpoint.get(key)


def _table(recipe: Recipe, checkpoint: Checkpoint, errors: dict[Key, str]) -> xr.Dataset:
    owners, failure = np.zeros((2, recipe.simulations), dtype=np.int32)
    reasons, warnings, contents = {"": 0}, {}, _contents(recipe)
    for (heart, start), rows, chunk in _chunks(recipe, checkpoint):
        owners[rows] = heart
        if chunk is None:
            texts = [_fit_to_store(recipe, heart, errors[heart, start])]
        else:
            texts, contents = (
                chunk["failure"],
                frozen("beat_set") if "driven" in chunk else contents,
            )
            if not start and (notes := chunk["warnings"].tolist()):
                warnings[heart] = [_fit_to_store(recipe, heart, note) for note in notes]
        failure[rows] = [reasons.setdefault(str(text), len(reasons)) for text in texts]
    return xr.Dataset(
        {
            "heart_index": ("row", owners),
            **contents.variables(recipe, _chunks(recipe, checkpoint)),
            "failure": (
                "row",
                failure,
                {"comment": "0, or a count from 1 into the attribute failures"},
            ),
        },
        coords={"domain": list(DOMAINS)},
        attrs={"failures": json.dumps(list(reasons)[1:]), "heart_warnings": json.dumps(warnings)},
    )


def _fit_to_store(recipe: Recipe, heart: int, text: str) -> str:
    return recipe.hearts[heart].without_paths(text) if isinstance(recipe.hearts, tuple) else text
