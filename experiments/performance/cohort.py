"""The Chapman records as one cohort: its throughput, and whether a kill changes its table."""

import argparse
import csv
import shutil
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

import psutil

RUNS = ("undisturbed", "killed")


def write_table(records, path):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([("id", "ecg", "heart"), *((r.stem, r, "") for r in records)])


def finished(folder):
    return len(list(folder.glob("*/result.json")))


def kill_halfway(command, folder, count):
    """Kill the command and its workers at once, as a scheduler or a power cut would."""
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None and finished(folder) < count // 2:
            time.sleep(0.5)
        if process.poll() is not None:
            sys.exit("The cohort ended before it could be killed. Give more --records.")
        for each in (*psutil.Process(process.pid).children(recursive=True), process):
            each.kill()
    print(f"Killed after {finished(folder)} of {count} patients")


def timed(command):
    began = time.perf_counter()
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with ecg/chapman")
    parser.add_argument("--out", type=Path, default=Path("out/chapman"))
    parser.add_argument("--only", choices=RUNS, help="by default, both are run afresh")
    parser.add_argument("--workers", default="2")
    parser.add_argument("--records", type=int, help="only the first few")
    options = parser.parse_args()
    records = sorted((options.data.absolute() / "ecg/chapman").glob("*.hea"))[: options.records]
    options.out.mkdir(parents=True, exist_ok=True)
    write_table(records, table := options.out / "patients.csv")

    for name in [options.only] if options.only else RUNS:
        shutil.rmtree(folder := options.out / name, ignore_errors=True)
        command = [Path(sys.executable).with_name("ecgcalib"), "cohort", table, "--out", folder]
        command += ["--workers", options.workers]
        if name == "killed":
            kill_halfway(command, folder, len(records))
        spent = timed(command)
        size = sum(path.stat().st_size for path in folder.rglob("*")) / len(records)
        with (folder / "results.csv").open(encoding="utf-8") as file:
            print(name, dict(Counter(row["status"] for row in csv.DictReader(file))))
        print(f"  {spent:.0f} s; {size / 1e6:.1f} MB a patient; again, {timed(command):.0f} s")
    tables = [options.out / name / "results.csv" for name in RUNS]
    if all(path.exists() for path in tables):
        print("The tables are identical:", tables[0].read_bytes() == tables[1].read_bytes())


if __name__ == "__main__":
    main()
