"""Elapsed time and peak memory, for the benchmarks. Run those on an idle machine."""

import os
import resource
import subprocess
import sys
import time

import numpy as np


def seconds(work, repeats=3):
    """The median time of `work`, after one call that is not timed."""
    times = []
    for _ in range(1 + repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return float(np.median(times[1:]))


def process_cost(command, **variables):
    """Seconds from start to exit, peak MB, and standard error."""
    # An installed package has its bytecode, so a checkout may keep its own.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | variables
    # By way of a small process, since a child's peak starts at its parent's size.
    done = subprocess.run(
        [sys.executable, "-P", __file__, *command], env=environment, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(f"{done.stderr}This failed: {' '.join(map(str, command))}")
    return *map(float, done.stdout.split()), done.stderr


if __name__ == "__main__":
    began = time.perf_counter()
    subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    print(time.perf_counter() - began, peak / (2**20 if sys.platform == "darwin" else 2**10))
