"""Make the manual's tables again, each into a text file. The same command resumes.

Runs that are timed come last and one at a time, so leave the machine idle for them.
"""

import argparse
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from io import BytesIO
from pathlib import Path
from zipfile import ZipFile

from experiments.catalogue import RELEASE, RELEASE_COMMIT, RUNS

ROOT = Path(__file__).parents[1]
ONE_THREAD = dict.fromkeys(["NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")


def make(name: str, data: Path, out: Path) -> bool:
    """Write `out`/`name`.txt unless it is there, and say whether it now is."""
    table, log, unfinished = (out / f"{name}.{end}" for end in ("txt", "log", "unfinished"))
    if table.exists():
        return True
    run, began = RUNS[name], time.perf_counter()
    command = [sys.executable, "-m", *run.words(data, out / "work")]
    environment = os.environ | ({} if run.timed else ONE_THREAD)
    with unfinished.open("w") as printed, log.open("w") as said:
        code = subprocess.call(command, stdout=printed, stderr=said, cwd=ROOT, env=environment)
    if code:
        print(f"{name} failed. See {log}.", file=sys.stderr)
    else:
        unfinished.replace(table)
        print(f"{name}: {time.perf_counter() - began:.0f} s", flush=True)
    return not code


def unpack_release(folder: Path) -> None:
    """The earlier release that the posterior is compared with, from this checkout's history."""
    if not folder.exists():
        packed = subprocess.check_output(
            ["git", "archive", "--format=zip", RELEASE_COMMIT], cwd=ROOT
        )
        ZipFile(BytesIO(packed)).extractall(folder)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public data")
    parser.add_argument("names", nargs="*", help=f"by default all: {', '.join(RUNS)}")
    parser.add_argument("--out", type=Path, default=Path("out/tables"))
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="runs at a time")
    given = parser.parse_args()
    if unknown := set(given.names) - set(RUNS):
        parser.error(f"there is no run {', '.join(sorted(unknown))}; --help lists them")
    (given.out / "work").mkdir(parents=True, exist_ok=True)
    one = partial(make, data=given.data.absolute(), out=given.out.absolute())
    names = given.names or list(RUNS)
    if any("--released" in RUNS[name].command for name in names):
        unpack_release(given.out / "work" / RELEASE)
    with ThreadPoolExecutor(given.jobs) as pool:
        done = list(pool.map(one, [name for name in names if not RUNS[name].timed]))
    done += [one(name) for name in names if RUNS[name].timed]
    sys.exit(not all(done))


if __name__ == "__main__":
    main()
