"""Work out which label is which, since every data set numbers them differently."""

from collections.abc import Mapping

import numpy as np
from scipy import ndimage

from forward.anatomy.segmentation import Segmentation
from forward.errors import InputError

ROLES = ("lv", "myo", "rv", "rv_wall")
LV, MYO, RV, RV_WALL = 1, 2, 3, 4
"""The numbering that `standardise` gives the roles."""

_SMALLEST_ML, _LARGEST_ML = 5.0, 1500.0
_NAMES = {"lv": "LV cavity", "myo": "LV wall", "rv": "RV cavity", "rv_wall": "RV wall"}


def standardise(
    image: Segmentation, roles: Mapping[str, int] | None, warnings: list[str]
) -> Segmentation:
    """Renumber the ventricles as `LV`, `MYO`, `RV` and `RV_WALL`, and drop everything else."""
    present = [int(value) for value in np.unique(image.labels) if value]
    if roles is None:
        roles = guess_roles(image)
        chosen = ",".join(f"{role}={value}" for role, value in roles.items())
        warnings.append(f"Labels were read from their shapes as {chosen}; --labels overrides this.")
    _check_roles(roles, present)
    if unused := sorted(set(present) - set(roles.values())):
        warnings.append(f"Labels {', '.join(map(str, unused))} were ignored.")

    labels = np.zeros(image.labels.shape, dtype=np.uint8)
    # In reverse, so that one label given for both walls becomes `MYO`.
    for number, role in reversed(list(enumerate(ROLES, start=LV))):
        if role in roles:
            labels[image.labels == roles[role]] = number
    labelled = np.count_nonzero(labels)
    for members in ((LV,), (RV,), (LV, MYO, RV, RV_WALL)):
        pieces, count = ndimage.label(np.isin(labels, members), np.ones((3, 3, 3)))
        if count > 1:
            sizes = np.bincount(pieces.ravel())
            stray = sizes < 0.1 * sizes[1:].max()
            labels[stray[pieces] & (pieces > 0)] = 0
    if (stray_ml := (labelled - np.count_nonzero(labels)) * image.voxel_ml) > 0.5:
        warnings.append(f"Stray islands of {stray_ml:.1f} mL were removed from the label map.")

    for number, role in enumerate(ROLES[:3], start=LV):
        volume_ml = np.count_nonzero(labels == number) * image.voxel_ml
        if not _SMALLEST_ML <= volume_ml <= _LARGEST_ML:
            raise InputError(
                f"the {_NAMES[role]} would be {volume_ml:.3g} mL, outside {_SMALLEST_ML:g} to "
                f"{_LARGEST_ML:g} mL. Check the voxel size in the header, and --labels."
            )
    result = Segmentation(labels, image.affine).cropped()
    _, contact = _contact_areas(result)
    if contact[LV, MYO] < 0.4 * contact[LV].sum():
        raise InputError(
            f"label {roles['myo']} does not surround label {roles['lv']}, as the LV wall does "
            "its cavity. Check --labels."
        )
    return result


def guess_roles(image: Segmentation) -> dict[str, int]:
    """The LV is the roundest label that another mostly encloses; the RV leans on that wall."""
    values, contact = _contact_areas(image)
    volume = np.bincount(image.labels.ravel())[values] * image.voxel_ml * 1000.0
    area = contact.sum(axis=1)
    share = contact / np.maximum(area, 1e-9)[:, None]
    share[0] = share[:, 0] = 0
    sizeable = volume > 0.02 * volume[1:].max()
    enclosed = sizeable & (share.max(axis=1) > 0.55)
    if not enclosed.any():
        raise InputError(
            "no ventricles were found: no label surrounds another, as the LV wall does its "
            "cavity. Give a label map of both ventricles, and name its labels with --labels."
        )
    lv = int(np.argmax(enclosed * volume / area**1.5))
    myo = int(share[lv].argmax())
    others = sizeable & (share[:, myo] > 0.1) & (share[:, lv] < 0.05)
    others[[0, lv, myo]] = False
    if not others.any():
        raise InputError("no RV cavity was found beside the LV. Label both ventricles.")
    rv = int(np.argmax(others * contact[myo]))
    roles = {"lv": lv, "myo": myo, "rv": rv}
    mutual = np.minimum(share[rv], share[:, rv])
    mutual[[lv, myo]] = 0
    if mutual.max() > 0.25:
        # Either can be the one that touches the LV wall, but the cavity is the bulkier.
        pair = sorted([rv, int(mutual.argmax())], key=lambda label: volume[label] / area[label])
        roles["rv_wall"], roles["rv"] = pair
    return {role: int(values[index]) for role, index in roles.items()}


def _contact_areas(image: Segmentation) -> tuple[np.ndarray, np.ndarray]:
    """The k label values, 0 first, and the (k, k) areas in mm² over which they touch."""
    labels = np.pad(image.labels, 1)
    values = np.unique(labels)
    contact = np.zeros((len(values),) * 2)
    for axis, length in enumerate(image.voxel_mm):
        # Thick slices can be shifted, so what touches across them means little.
        if image.is_thick and axis == image.voxel_mm.argmax():
            continue
        along = np.moveaxis(labels, axis, 0)
        differ = along[1:] != along[:-1]
        pairs = tuple(np.searchsorted(values, side[differ]) for side in (along[1:], along[:-1]))
        np.add.at(contact, pairs, image.voxel_mm.prod() / length)
    return values, contact + contact.T


def _check_roles(roles: Mapping[str, int], present: list[int]) -> None:
    if not set(ROLES[:3]) <= set(roles) <= set(ROLES):
        raise InputError(
            f"--labels names {', '.join(roles) or 'nothing'}. Name lv, myo and rv, and rv_wall "
            "if there is one, as in lv=3,myo=2,rv=1."
        )
    for role, value in roles.items():
        if value not in present:
            raise InputError(
                f"there is no label {value} for the {_NAMES[role]}. "
                f"Choose among {', '.join(map(str, present))} in --labels."
            )
    walls = {roles["myo"], roles.get("rv_wall")}
    if roles["lv"] == roles["rv"] or walls & {roles["lv"], roles["rv"]}:
        raise InputError("--labels gives one label two roles. Give each cavity its own.")
