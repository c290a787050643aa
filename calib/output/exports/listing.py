"""An export's folder, which lists its own files so that the next export replaces only those."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from forward.errors import InputError
from forward.support.writing import check_folder, replacing_files

_LIST = "export.json"
# Version 1 had only the list of names.
_VERSION = 2


@contextmanager
def exporting(out: Path, about: dict[str, Any]) -> Iterator[tuple[Path, list[Path]]]:
    """Yield a scratch folder whose files then replace the export in `out`, and a list of them.

    The list is filled when the block ends. `about` goes into the folder's own.
    """
    check_folder(out)
    earlier, written = _listed(out), list[Path]()
    with replacing_files(out, outdated=earlier - {_LIST}) as scratch:
        yield scratch, written
        names = sorted(path.name for path in scratch.iterdir())
        for name in (*names, _LIST):
            if (out / name).exists() and name not in earlier:
                raise InputError(
                    f"{out / name} exists and is not from an earlier export. Choose another place."
                )
        listing = {"ecgcalib_export": names, "format_version": _VERSION} | about
        (scratch / _LIST).write_text(json.dumps(listing, indent=2) + "\n")
        written += [out / name for name in names]


def _listed(out: Path) -> set[str]:
    try:
        names = {_LIST, *json.loads((out / _LIST).read_bytes())["ecgcalib_export"]}
    except (OSError, ValueError, KeyError, TypeError):
        return set()
    return names & {path.name for path in out.iterdir()}
