"""`ecgcalib benchmark`: how fast the solvers are on this machine."""

from typing import Annotated

from typer import Option

import forward
from calib.cli import options, output


@options.with_patient()
def run(
    beats: Annotated[int, Option(metavar="N", help="In each sweep. Give a GPU 64 or more.")] = 16,
    described: options.PatientOptions = options.DEFAULT_PATIENT,
    json: options.Json = False,
    threads: options.Threads = None,
    seed: options.Seed = None,
) -> None:
    """Time the solvers on this machine, and on its GPU if JAX finds one.

    It takes a minute or two. Nothing is written or sent.
    """
    with output.command(threads), output.working("Timing"):
        patient, on_cpu = described.load(), 0.0
        for timing in forward.benchmark(patient, beats):
            summary = (
                f"{timing.tissue} {timing.task}, {timing.backend} on {timing.device}: "
                f"{1000 * timing.seconds:,.1f} ms each"
            )
            if timing.difference_ms is None:
                on_cpu = timing.seconds
            else:
                summary += (
                    f", {on_cpu / timing.seconds:.2g} times the cpu backend's speed and within "
                    f"{timing.difference_ms:.2f} ms of its activation"
                )
            output.emit(timing._asdict() | {"nodes": patient.heart.nodes}, summary, json)
