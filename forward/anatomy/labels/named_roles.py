"""The roles that a caller names in `labels`: checked, and written out again."""

from collections.abc import Mapping, Sequence

import numpy as np

from forward.anatomy.segmentation import Segmentation
from forward.errors import InputError

Labels = Mapping[str, int | Sequence[int]]
"""From a role to its label, or to several."""

ROLE_NAMES = {
    "lv": "LV cavity",
    "myo": "LV wall",
    "rv": "RV cavity",
    "rv_wall": "RV wall",
    "scar": "scar",
}


def listed_roles(labels: Labels) -> dict[str, list[int]]:
    """The labels of each role as a list, after checking that the roles can go together."""
    roles = {role: np.ravel(values).tolist() for role, values in labels.items()}
    given = set(roles) - {"scar"}
    if not given <= set(ROLE_NAMES) or (given and "myo" not in given):
        raise InputError(
            f"`labels` names {', '.join(map(str, roles))}. Name lv, myo and rv, as in "
            "lv=3,myo=2,rv=1, leaving out a cavity that has no label. Add rv_wall and scar if "
            "there are any."
        )
    for role, values in roles.items():
        if not values or not all(
            isinstance(each, int | float) and each % 1 == 0 for each in values
        ):
            raise InputError(f"`labels` gives {labels[role]!r} for {role}. Give whole numbers.")
    shared = roles.get("rv_wall") == roles.get("myo")
    named = [v for role in roles if role != "rv_wall" or not shared for v in set(roles[role])]
    if len(set(named)) < len(named):
        raise InputError("`labels` gives one label two roles. Only the two walls can share one.")
    return {role: list(map(int, values)) for role, values in roles.items()}


def roles_by_name(
    structures: Mapping[int, str],
    present: Sequence[int],
    given: dict[str, list[int]],
    warnings: list[str],
) -> dict[str, list[int]]:
    """The roles that are `given`, and those that the names of the `present` labels settle.

    `structures` is what each label is named for. The warning gives that and never the name itself,
    which may be a patient's. Names that leave a ventricle in doubt give only the scar.
    """
    if "myo" in given:
        return given
    named: dict[str, list[int]] = {}
    for value in present:
        if structures.get(value) in ROLE_NAMES and value not in given.get("scar", ()):
            named.setdefault(structures[value], []).append(value)
    if not {"lv", "myo"} <= set(named) or not ("rv" in named or set(present) <= set(structures)):
        named = {"scar": named["scar"]} if "scar" in named else {}
    if named:
        warnings.append(
            f"Segments were read from their names as {roles_text(named)}; `labels` overrides this."
        )
    return named | given


def one_label_each(image: Segmentation, labels: Labels) -> tuple[Segmentation, dict[str, int]]:
    """`image` with the labels of each role merged into the first, and that one for each role."""
    roles = listed_roles(labels)
    present = image.values if roles else []
    for role, values in roles.items():
        if absent := [value for value in values if value not in present]:
            raise InputError(
                f"there is no label {absent[0]} for the {ROLE_NAMES[role]}. "
                f"Choose among {', '.join(map(str, present))} in `labels`."
            )
        if values[1:]:
            image = image.merged(values, values[0])
    return image, {role: values[0] for role, values in roles.items()}


def roles_text(labels: Labels) -> str:
    """`labels` as they are typed, such as `lv=3,myo=2,rv=1,scar=4+5`."""
    named = (role for role in ROLE_NAMES if role in labels)
    return ",".join(f"{role}={'+'.join(map(str, np.ravel(labels[role])))}" for role in named)
