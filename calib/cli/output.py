"""How every command talks: results on standard output, everything else on standard error."""

import gc
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from traceback import walk_tb
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from typer import Exit

from calib.cli.start import BLAS_POOLS, INTERRUPTED
from calib.output.json_text import to_json
from forward.errors import OUT_OF_MEMORY, DiskFullError, InputError, is_out_of_memory
from forward.support.doubts import doubts_as_json
from forward.support.interrupts import interruptible
from forward.support.wording import worded
from forward.support.writing import locked, writing
from forward.threads import limit_threads, serial_algebra

Record = dict[str, Any]

RESUMES = "Stopped. Finished rows are kept, and the same command resumes."

_SECONDS_BETWEEN_LINES = 10

_unsaid: list[str] = []
"""Warnings about the command line itself, for the first result's JSON."""
_typed: set[str] = set()


@contextmanager
def command(
    threads: int | None, stopped: str = "Stopped.", *, out: Path | None = None
) -> Iterator[None]:
    """Cap the threads, keep other runs out of `out`, and end a foreseen failure with one message.

    Unusable input, a failed write and a lack of memory exit with 2. Ctrl-C says `stopped`.
    """
    # Libraries that are not loaded yet size their pools from these.
    os.environ.update(dict.fromkeys(BLAS_POOLS, "1"))
    if threads is not None:
        os.environ["NPROC"] = str(threads)  # for XLA
    try:
        claim = nullcontext() if out is None else locked(out)
        with interruptible(), limit_threads(threads), serial_algebra(), claim:
            yield
    except KeyboardInterrupt:
        tell(stopped)
        raise Exit(INTERRUPTED) from None
    except Exception as error:
        if not isinstance(error, InputError) and not is_out_of_memory(error):
            raise
        tell(f"error: {OUT_OF_MEMORY if is_out_of_memory(error) else error}")
        raise Exit(2) from None


@contextmanager
def warning_of(sentences: list[str], typed: Iterable[str] = ()) -> Iterator[None]:
    """Print these warnings at once, and add them to those of the block's first result.

    `typed` are the flags on the command line.
    """
    _typed.update(typed)
    for sentence in sentences:
        warn(sentence)
    try:
        yield
    finally:
        _unsaid.clear()
        _typed.clear()


@contextmanager
def without_collection() -> Iterator[None]:
    """Turn the garbage collector off inside the block.

    In short work, its passes over fresh imports take a tenth of the time.
    """
    gc.disable()
    try:
        yield
    finally:
        # This ages all that the block made, or the next allocation would pass over it at once.
        gc.freeze()
        gc.unfreeze()
        gc.enable()


def emit(record: Record, summary: str, as_json: bool) -> None:
    """Print one result, after its warnings."""
    own = [each for each in record.get("warnings", ()) if each not in _unsaid]
    source = "".join(f"{record[key]}: " for key in ("file", "id") if key in record)
    for warning in own:
        tell(f"warning: {source}{warning}")
    warnings = [*_unsaid, *own]
    _unsaid.clear()
    if "error" not in record and "doubts" not in record:
        record = record | {"doubts": doubts_as_json(warnings)}
    show(to_json(record | {"warnings": list(map(worded, warnings))}) if as_json else summary)


def warn(sentence: str) -> None:
    """Print a warning about the command line once, and add it to the next result's."""
    if sentence not in _unsaid:
        _unsaid.append(sentence)
        tell(f"warning: {sentence}")


def warn_of_doubts(folder: Path) -> None:
    """Tell whoever builds on the calibration in `folder` of its status and its doubts."""
    from calib.output.folder import read_doubts, read_result
    from calib.output.summary import VERDICTS

    doubts = read_doubts(folder)
    if (status := read_result(folder)["status"]) != "ok":
        verdict = "" if VERDICTS.get(status) in doubts else VERDICTS.get(status, "")
        warn(f"The calibration's status is {status}. {verdict}".strip())
    for doubt in doubts:
        warn(doubt)


def warn_of_unused(why: str, *flags: str) -> None:
    """Warn that those `flags` that were typed have no effect. `why` ends the sentence."""
    if typed := [flag for flag in flags if flag in _typed]:
        warn(f"{', '.join(typed)} {'have' if typed[1:] else 'has'} no effect {why}.")


def warn_of_earlier_folders(out: Path, count: int) -> None:
    """Warn if `out` has numbered folders beyond the `count` that this run fills."""
    if (out / str(count + 1)).is_dir():
        warn(
            f"The folders from {count + 1} on in {out} are an earlier run's, and were left as "
            "they are."
        )


def show(text: str) -> None:
    """Print to standard output at once."""
    try:
        print(text, flush=True)
    except BrokenPipeError:
        raise  # the reader has what it wants, and Typer ends quietly
    except OSError:
        # Python would try to write the text again as it exits.
        with suppress(OSError):
            sys.stdout.close()
        with writing("Standard output"):
            raise


def for_each_file(
    paths: Iterable[Path], work: Callable[[Path], tuple[Record, str]], as_json: bool
) -> None:
    """Emit `work`'s record and summary for each file. A bad one does not stop the rest."""
    failed = False
    for path in paths:
        try:
            with interruptible():
                record, summary = work(path)
        except DiskFullError:
            raise
        except Exception as error:
            failed, message = True, _explained(error, path)
            tell(f"error: {message}")
            if as_json:
                emit({"file": str(path), "error": worded(message)}, "", as_json)
        else:
            emit({"file": str(path)} | record, f"{path}: {summary}", as_json)
    if failed:
        raise Exit(2)


def _explained(error: Exception, path: Path) -> str:
    """Why the work on `path` failed, in one line."""
    if isinstance(error, InputError):
        return str(error)
    if is_out_of_memory(error):
        return f"{path}: {OUT_OF_MEMORY}"
    # The error's own text may quote the file, and so name the patient.
    frames = [(frame.f_globals.get("__name__", ""), n) for frame, n in walk_tb(error.__traceback__)]
    module, line = [each for each in frames if each[0].startswith(("calib.", "forward."))][-1]
    return (
        f"{path} could not be used, for a reason that was not foreseen ({type(error).__name__} in "
        f"{module}, line {line}). Check the file or save it again, and report this message."
    )


@contextmanager
def working(description: str) -> Iterator[None]:
    """Show a spinner on a terminal."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield
        return
    with console.status(description):
        yield


@contextmanager
def progress(description: str, total: int) -> Iterator[Callable[[float], None]]:
    """Yield a function that counts finished items: a bar on a terminal, lines in a log."""
    console = Console(stderr=True)
    if console.is_terminal:
        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        shared = sys.stdout.isatty()
        with Progress(*columns, console=console, transient=True, redirect_stdout=shared) as bar:
            task = bar.add_task(description, total=total)
            yield lambda count: bar.advance(task, count)
        return
    done, last_line = 0.0, time.monotonic()

    def advance(count: float) -> None:
        nonlocal done, last_line
        done += count
        if time.monotonic() - last_line > _SECONDS_BETWEEN_LINES:
            last_line = time.monotonic()
            tell(f"{description}: {done:,.0f} of {total:,}")

    yield advance


def tell(sentence: str) -> None:
    """Print to standard error at once."""
    # A log on a full disk must not hide the exit code.
    with suppress(OSError):
        print(worded(sentence), file=sys.stderr, flush=True)
