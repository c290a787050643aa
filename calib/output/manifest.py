"""Tie the files of a result's folder together, by a list of their digests."""

import hashlib
import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from calib.output.names import INPUTS, MANIFEST
from forward.errors import InputError

VERSION = 1


def write_manifest(scratch: Path, inputs: str | None = None) -> None:
    """List every file in `scratch`. `inputs` is a digest by which a rerun knows its own work."""
    if inputs:
        (scratch / INPUTS).write_text(inputs)
    paths = sorted(path for path in scratch.rglob("*") if path.is_file())
    files = {path.relative_to(scratch).as_posix(): _digest(path) for path in paths}
    manifest = {"format_version": VERSION, "files": files}
    (scratch / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n")


def read_manifest(folder: Path) -> dict[str, Any] | None:
    """What `write_manifest` wrote in `folder`; None if there is no such file."""
    if not (path := folder / MANIFEST).exists():
        return None
    try:
        manifest = json.loads(path.read_bytes())
        if manifest["format_version"] <= VERSION:
            return {"files": dict(manifest["files"])}
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged. Restore the folder, or make it again.") from None
    raise InputError(f"{path} was written by a newer ecgcalib. Upgrade to open it.")


def check_listed(folder: Path, manifest: dict[str, Any], names: Iterable[str]) -> None:
    """Fail unless each of `names` is the very file that `manifest` lists, or is in neither."""
    for name in names:
        path, listed = folder / name, manifest["files"].get(name)
        if listed and not path.exists():
            raise InputError(f"{path} is missing. Restore the folder, or make it again.")
        if path.exists() and _digest(path) != listed:
            raise InputError(
                f"{path} is damaged, changed or from another result: it is not the file that "
                f"{MANIFEST} lists. Restore the folder, or make it again."
            )


def lists_all(folder: Path, names: Iterable[str]) -> bool:
    """Whether `folder` has a manifest of ours with each of `names`, whatever became of them."""
    try:
        manifest = read_manifest(folder)
    except InputError:
        return False
    return manifest is not None and set(names) <= {*manifest["files"], MANIFEST}


def listed_under(folder: Path, name: str) -> list[str]:
    """The files in the subfolder `name` that a manifest of ours in `folder` lists."""
    try:
        listed = (read_manifest(folder) or {}).get("files", ())
    except InputError:
        return []
    return [each for each in listed if re.fullmatch(rf"{name}/\d+/\w+\.\w+", each)]


def is_made_from(folder: Path, inputs: str) -> bool:
    """Whether `folder` is whole, and was made from the inputs of this digest."""
    try:
        if (manifest := read_manifest(folder)) is None or INPUTS not in manifest["files"]:
            return False
        check_listed(folder, manifest, manifest["files"])
    except InputError:
        return False
    return (folder / INPUTS).read_text() == inputs


def _digest(path: Path) -> str:
    """SHA-256 of the content, whatever git or an editor made of a text's line ends and layout."""
    try:
        content = path.read_bytes()
        if path.suffix == ".json":
            content = json.dumps(json.loads(content), sort_keys=True).encode()
    except (OSError, ValueError):
        return "unreadable"
    text = path.suffix != ".nc"
    return hashlib.sha256(content.replace(b"\r\n", b"\n") if text else content).hexdigest()
