"""The `ecgcalib` program: its list of commands and its entry point."""

import gc
import io
import os
import sys
from importlib.metadata import version
from typing import Annotated

from platformdirs import user_cache_path
from typer import Exit, Option, Typer

from calib.cli import (
    anatomy,
    benchmark,
    calibrate,
    cohort,
    demo,
    evaluate,
    export,
    generate,
    measure,
    predict,
    resolution,
    simulate,
    train,
    uncertainty,
)
from calib.cli.flags import Command

app = Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for module in (
    demo,
    calibrate,
    predict,
    cohort,
    measure,
    anatomy,
    simulate,
    export,
    resolution,
    generate,
    train,
    evaluate,
    uncertainty,
    benchmark,
):
    app.command(module.__name__.rpartition(".")[2], cls=Command)(module.run)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"ecgcalib {version('ecgcalib')}")
        raise Exit


@app.callback()
def _overview(
    _: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Calibrate ventricular conduction from a segmented heart and a 12-lead ECG.

    Research software, not a medical device.
    """


def main() -> None:
    """Run the command that `sys.argv` gives, as a program of its own."""
    for stream in (sys.stdout, sys.stderr):
        # A legacy code page must not turn a ° into a crash.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    # JAX keeps nothing by default, and its settings are the program's to make, not a library's.
    programs = user_cache_path("ecgcalib", appauthor=False) / "jax"
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(programs))
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    try:
        app()
    finally:
        gc.freeze()  # or the exit spends half a second collecting what it is about to drop
