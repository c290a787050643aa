"""The tags of a volume mesh's cells, as labels of a label map and as the file numbers them."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from forward.anatomy.formats.raw_mesh import RawMesh
from forward.anatomy.meshes.arrays import as_tags, find_tags, is_scar_name
from forward.errors import InputError

# Labels are 16 bits wide, and the cavities need some too.
_LARGEST_LABEL = 60_000
_MOST_LISTED = 12
_HEALTHY_NAMES = re.compile(
    r"ap[ei]|bas[ea]|sept|endo|epi|wall|seg|aha|health|normal|remote|stim|[lr]v", re.I
)
_VALVE_NAMES = re.compile(r"valv|mitral|tricusp", re.I)
# As in `myo=3`, `scar=4+5` and `Labels 3, 4`.
_MENTIONS = re.compile(r"(\w=|Labels? )(\d+(\+|, )?)+")

Roles = Mapping[str, Sequence[int]]
"""From a role to its tags."""


@dataclass(frozen=True, eq=False)
class Tags:
    """The regions of a mesh, as the labels of a label map.

    Attributes:
        labels: (c,) each cell's tag or, for a tag that no label can be, such as 0, a spare number.
        tag_of: The file's tag for each label.
        names: What the file calls some of the labels.
        array: The name of the array that holds the tags. It is empty if they number the files.
    """

    labels: np.ndarray
    tag_of: Mapping[int, int]
    names: Mapping[int, str]
    array: str

    @property
    def named_scar(self) -> list[int]:
        """The labels that the file calls scar."""
        return [label for label, name in self.names.items() if is_scar_name(name)]

    @property
    def named_valves(self) -> list[int]:
        """The labels that the file calls valves."""
        return [label for label, name in self.names.items() if _VALVE_NAMES.search(name)]

    def is_named_healthy(self, label: int) -> bool:
        """Whether the file's name for the label says where it is, or that it is healthy."""
        return bool(_HEALTHY_NAMES.search(self.names.get(label, "")))

    def merged(self, roles: Roles) -> tuple["Tags", dict[str, int]]:
        """These tags with one label for all those of a role, and that label for each role."""
        label_of = {tag: label for label, tag in self.tag_of.items()}
        table = np.arange(max(self.tag_of) + 1, dtype=np.uint16)
        for tags in roles.values():
            if absent := [tag for tag in tags if tag not in label_of]:
                present = self.listed(self.tag_of, most=len(self.tag_of))
                raise InputError(
                    f"the mesh has no tag {absent[0]}. Choose among {present} in `labels`."
                )
            table[[label_of[tag] for tag in tags]] = label_of[tags[0]]
        tag_of = {label: tag for label, tag in self.tag_of.items() if table[label] == label}
        labels = {role: label_of[tags[0]] for role, tags in roles.items()}
        return replace(self, labels=table[self.labels], tag_of=tag_of), labels

    def chosen(self, labels: Collection[int], warnings: list[str]) -> np.ndarray:
        """(c,) which cells have one of the `labels`. A warning names the others."""
        if rest := [label for label in self.tag_of if label not in labels]:
            warnings.append(f"{self.subject(rest)} not named in `labels`, and left out.")
        return np.isin(self.labels, list(labels))

    def smallest_last(self, rows: np.ndarray) -> np.ndarray:
        """The cells in `rows`, so ordered that a small region lies on top of one that it is in."""
        own = self.labels[rows]
        return rows[np.argsort(-np.bincount(own)[own], kind="stable")] if np.ptp(own) else rows

    def reworded(self, message: str) -> str:
        """A message about the label map, with the file's tags in place of its labels."""

        def as_tag(label: re.Match[str]) -> str:
            return str(self.tag_of.get(int(label[0]), label[0]))

        return _MENTIONS.sub(lambda mention: re.sub(r"\d+", as_tag, mention[0]), message)

    def listed(self, labels: Iterable[int], most: int = _MOST_LISTED) -> str:
        """These labels as a message names them: by their tags, and any names."""
        words = [
            f"{self.tag_of[each]} ({self.names[each]})" if each in self.names else self.tag_of[each]
            for each in sorted(labels, key=self.tag_of.__getitem__)
        ]
        rest = f" and {len(words) - most} more" if words[most:] else ""
        return ", ".join(map(str, words[:most])) + rest

    def subject(self, labels: Sequence[int]) -> str:
        """The start of a sentence about these labels: `Tag 3 was`."""
        listed = self.listed(labels)
        return f"Tags {listed} were" if labels[1:] else f"Tag {listed} was"


def read_tags(mesh: RawMesh, counts: Sequence[int], roles: Roles) -> Tags:
    """The tags of a mesh that was joined from files of `counts` cells.

    They are on its cells or, if only they have what `roles` names, on its points. Files that
    have no regions within them are the regions, numbered from 1.
    """
    wanted = {tag for tags in roles.values() for tag in tags}
    files = np.repeat(np.arange(1, len(counts) + 1), counts)
    any_name = "scar" in roles or max(wanted, default=1) > len(counts) or 0 in wanted
    array = find_tags(mesh.cell_data, wanted, any_name) or ""
    tags = as_tags(mesh.cell_data[array]) if array else files
    if counts[1:] and not any(map(np.ptp, np.split(tags, np.cumsum(counts[:-1])))):
        is_told_apart = np.ptp(tags) and wanted <= set(np.unique(tags).tolist())
        array, tags = (array, tags) if is_told_apart else ("", files)
    name = find_tags(mesh.point_data, wanted, any_name) if wanted else None
    if name and not np.isin(list(wanted), tags).all():
        at_corners = np.sort(as_tags(mesh.point_data[name])[mesh.cells], axis=1)
        # The commonest of four sorted values is always one of the middle two.
        low, high = at_corners[:, 1], at_corners[:, 2]
        array, tags = name, np.where(high == at_corners[:, 3], high, low)
    present = np.unique(tags)
    fits = (present > 0) & (present <= _LARGEST_LABEL)
    numbers = np.where(fits, present, present[fits].max(initial=0) + np.cumsum(~fits))
    tag_of = dict(zip(numbers.tolist(), present.tolist(), strict=True))
    called = mesh.tag_names if array else {}
    names = {label: called[tag] for label, tag in tag_of.items() if tag in called}
    return Tags(numbers.astype(np.uint16)[np.searchsorted(present, tags)], tag_of, names, array)
