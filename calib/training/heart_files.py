"""A user's own heart in a recipe."""

import glob
import hashlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from forward.anatomy.labels.voxel_size import checked_voxel_size
from forward.anatomy.reading import heart_files
from forward.errors import InputError, existing_file

_PATHS = ("file", "electrodes", "torso")
_DIGEST = "sha256:"


@dataclass(frozen=True)
class HeartFile:
    """A heart's file in a recipe, with the `forward.prepare_patient` arguments that go with it."""

    file: str
    labels: dict[str, int | list[int]] | None = None
    mirrored: bool | None = None
    electrodes: str | None = None
    torso: str | None = None
    voxel_size_mm: float | list[float] | None = None

    def __post_init__(self) -> None:
        for name, path in self.paths.items():
            if not isinstance(path, str | Path) or not str(path) or "\0" in str(path):
                raise InputError(f"a heart's {name} is {path!r}. Give a path in quotes.")
            object.__setattr__(self, name, str(path))
        if not isinstance(self.mirrored, bool | None):
            raise InputError(f"mirrored is {self.mirrored!r}. Give true or false.")
        labels = {} if self.labels is None else self.labels
        if not isinstance(labels, dict) or not all(map(_is_label, labels.values())):
            raise InputError(f"labels is {labels!r}. Write it like {{lv = 3, myo = 2, rv = 1}}.")
        if self.voxel_size_mm is not None:
            lengths = checked_voxel_size(self.voxel_size_mm).tolist()
            object.__setattr__(self, "voxel_size_mm", lengths)

    @property
    def paths(self) -> dict[str, str]:
        """The paths that were given, under `file`, `electrodes` and `torso`."""
        return {name: getattr(self, name) for name in _PATHS if getattr(self, name) is not None}

    def found_from(self, folder: Path) -> list["HeartFile"]:
        """One heart for each file that the pattern matches from `folder`, with absolute paths.

        They are in the order of their names.
        """
        paths: dict[str, Any] = {
            name: folder.absolute() / Path(path).expanduser() for name, path in self.paths.items()
        }
        matches = [paths["file"]]
        if not matches[0].exists():
            pattern = str(Path(self.file).expanduser())
            names = sorted(glob.glob(pattern, root_dir=folder))  # noqa: PTH207, it may be absolute
            matches = [folder.absolute() / name for name in names]
        if not matches:
            raise InputError(
                f"no file matches {paths['file']}. Check the path, which starts at the recipe."
            )
        return [replace(self, **paths | {"file": match}) for match in matches]

    def absolute(self) -> "HeartFile":
        """A copy with absolute paths, for a worker whose working folder may be another."""
        paths: dict[str, Any] = {name: Path(path).absolute() for name, path in self.paths.items()}
        return replace(self, **paths)

    def anonymous(self) -> "HeartFile":
        """A copy with each file's digest in place of its path, which may name the patient."""
        digests: dict[str, Any] = {name: _digest(name, path) for name, path in self.paths.items()}
        return replace(self, **digests)

    def without_paths(self, message: str) -> str:
        """`message` with this heart's paths and file names replaced, so that it can be stored."""
        for name, path in self.paths.items():
            stand_in = f"the heart's {name}"
            message = message.replace(path, stand_in).replace(Path(path).name, stand_in)
        return message


def _is_label(value: object) -> bool:
    """Whether `value` is a whole number, or a list of them."""
    return all(type(each) is int for each in (value if isinstance(value, list) else [value]))


def _digest(name: str, path: str) -> str:
    if path.startswith(_DIGEST):
        raise InputError("A stored recipe does not say where its hearts are. Give the TOML file.")
    digest = hashlib.sha256()
    # A torso comes in the formats of a heart, some of which are several files.
    for part in [Path(path)] if name == "electrodes" else heart_files(Path(path)):
        with existing_file(part, "heart" if name == "file" else name).open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return _DIGEST + digest.hexdigest()[:16]
