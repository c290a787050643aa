"""What `generate` spends beyond the simulations, and how its memory grows with the rows.

With --replay, a worker simulates one chunk of each heart and returns it for all the others. That
puts the full load on the scheduler and the store, at any size, in a few minutes. It times the
inner kernel of a task, so it reaches below the public API.
"""

import argparse
import os
import threading
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import psutil

import calib
from calib.training import generation, rows


def timed(log, work, *arguments):
    """Do `work`, and append its CPU and wall time to `log`."""
    cpu, wall = time.thread_time(), time.perf_counter()
    result = work(*arguments)
    with log.open("a") as file:
        print(time.thread_time() - cpu, time.perf_counter() - wall, file=file)
    return result


def prepare_replay(recipe, heart, backend):
    prepared = rows.prepare(recipe, heart, backend)
    return rows.simulate_chunks(recipe, heart, [range(rows.CHUNK)], backend, prepared)[0]


def replay(recipe, heart, wanted, backend, chunk):
    by_row = [
        name for name in ("values", "failure", "ecg", "onset_ms", "activation_ms") if name in chunk
    ]
    return [chunk | {name: chunk[name][: len(each)].copy() for name in by_row} for each in wanted]


def watch(peaks, cpu, stop):
    """Keep every process's highest resident memory and its CPU time."""
    while not stop.wait(0.5):
        for process in (psutil.Process(), *psutil.Process().children()):
            try:
                peaks[process.pid] = max(peaks.get(process.pid, 0), process.memory_info().rss)
                cpu[process.pid] = sum(process.cpu_times()[:2])
            except psutil.NoSuchProcess:
                continue


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recipe", type=Path)
    parser.add_argument("--simulations", type=int, help="instead of the recipe's")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--replay", action="store_true")
    parser.add_argument("--out", type=Path, help="keep the set")
    given = parser.parse_args()
    if given.replay and given.out:
        parser.error("a replayed set is not worth keeping")
    recipe = calib.read_recipe(given.recipe)
    recipe = replace(recipe, simulations=given.simulations or recipe.simulations)
    steps = (prepare_replay, replay) if given.replay else (rows.prepare, rows.simulate_chunks)

    peaks, cpu, stop = {}, {}, threading.Event()
    threading.Thread(target=watch, args=(peaks, cpu, stop), daemon=True).start()
    with TemporaryDirectory() as folder:
        log = Path(folder) / "times"
        timed_rows = SimpleNamespace(**vars(rows))
        timed_rows.prepare, timed_rows.simulate_chunks = (partial(timed, log, s) for s in steps)
        start = time.perf_counter()
        with patch.object(generation, "regression_rows", timed_rows):
            calib.generate(recipe, given.out or Path(folder) / "set.nc", workers=given.workers)
        elapsed = time.perf_counter() - start
        stop.set()
        working_cpu, working_wall = np.loadtxt(log).sum(axis=0)
    cpu[os.getpid()] = time.process_time()
    total, client = sum(cpu.values()), peaks.pop(os.getpid())
    print(f"{recipe.simulations:,} rows in {elapsed:.0f} s, {total:.0f} s of CPU")
    print(f"CPU outside the tasks: {total - working_cpu:.0f} s, {1 - working_cpu / total:.1%}")
    print(f"Workers' time outside the tasks: {1 - working_wall / given.workers / elapsed:.1%}")
    print(f"Peak MB: client {client / 1e6:.0f}, worker {max(peaks.values(), default=0) / 1e6:.0f}")


if __name__ == "__main__":
    main()
