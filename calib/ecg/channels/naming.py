"""Decide which channel of a recording is which lead."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from calib.ecg.channels.catheters import without_catheters
from calib.ecg.channels.electrodes import leads_or_electrodes
from calib.ecg.channels.labels import parse_label, standard_name, telling_names
from calib.ecg.channels.limb_leads import MISMATCH, limb_mismatch
from calib.ecg.channels.recording import Recording, signed_leads
from forward.errors import InputError
from forward.support.doubts import caution
from forward.torso.leads import LEADS, TERMINAL

_CHEST = LEADS[6:]
# The orders in which devices and data sets store twelve leads.
_ORDERS = (
    LEADS,
    ("I", "II", "III", "aVR", "aVF", "aVL", *_CHEST),
    ("aVL", "I", "-aVR", "II", "aVF", "III", *_CHEST),
    ("I", "II", *_CHEST, "III", "aVR", "aVL", "aVF"),
)
# No lead depends on the right leg's electrode.
_SKIP = ("", "-", "_", "RL", "N")


def given_labels(leads: str | Sequence[str] | None) -> list[str]:
    """The user's option `leads` as a list of labels."""
    labels = leads.split(",") if isinstance(leads, str) else [] if leads is None else leads
    return [label.strip() for label in labels]


def name_channels(
    path: Path, recording: Recording, labels: Sequence[str], rate_hz: float | None
) -> list[str | None]:
    """Each channel's lead or electrode, or None for one that is not used.

    `labels` are the user's, if any. Adds to the recording's warnings.
    """
    names, doubts = without_catheters(recording.leads, recording.samples, rate_hz)
    if labels:
        names = _given_names(path, recording, names, labels)
    else:
        recording.warnings += doubts
    names = leads_or_electrodes(path, names, recording.warnings)
    if not any(names):
        names = _usual_order(path, recording)
    for index, name in enumerate(names):
        if name and (first := names.index(name)) < index:
            # A rhythm lead is often saved a second time.
            if not np.array_equal(
                recording.samples[first], recording.samples[index], equal_nan=True
            ):
                raise InputError(
                    f"{path}: more than one channel is named {name}. "
                    "Give each its own name, in the file or with `leads`."
                )
            names[index] = None
    return names


def _given_names(
    path: Path, recording: Recording, names: list[str | None], labels: Sequence[str]
) -> list[str | None]:
    given = [standard_name(parse_label(label)[0]) for label in labels]
    if unknown := [
        x for x, lead in zip(labels, given, strict=True) if not (lead or x.upper() in _SKIP)
    ]:
        raise InputError(
            f"{path}: `leads` has {unknown[0]!r}, which is not a standard lead. "
            f"Choose from {','.join(LEADS)}, or the electrodes {','.join(TERMINAL)}, "
            "or write - for a channel to skip."
        )
    own = [index for index, name in enumerate(telling_names(names)) if name]
    if len(given) < len(names):
        chosen = None not in given and set(given) <= set(names)
        # All the file's leads in an order of the user's own are new names, and no choice.
        reordered = given != [lead for lead in LEADS if lead in given]
        if len(given) == len(own) and (reordered or not chosen):
            by_channel = dict(zip(own, given, strict=True))
            given = [by_channel.get(index) for index in range(len(names))]
        elif chosen:
            return [name if name in given else None for name in names]
    if len(given) != len(names):
        raise InputError(
            f"{path} has {len(names)} channels, but `leads` names {len(given)}. "
            "Name each channel, in the file's order, with - for one to skip."
        )
    if any(name and new and name != new for name, new in zip(names, given, strict=True)):
        recording.warnings.append("`leads` replaced the different names in the file.")
    return given


def _usual_order(path: Path, recording: Recording) -> list[str | None]:
    """Names for twelve unnamed channels, if the limb identities hold in just one usual order."""
    count = len(recording.leads)
    if count == len(LEADS) and (np.diff(np.nan_to_num(recording.samples)) != 0).any(axis=1).all():
        fitting = [
            order
            for order in _ORDERS
            if limb_mismatch(signed_leads(order, recording.samples)) < MISMATCH
        ]
        if len(fitting) == 1:
            recording.warnings.append(
                caution(
                    "leads_guessed",
                    f"The channels have no names and were taken as {','.join(fitting[0])}. The "
                    "limb leads obey their identities in that order; that of the chest leads is "
                    "assumed. Give `leads` to settle it.",
                )
            )
            return list(fitting[0])
    raise InputError(
        f"{path}: none of its {count} channels is named as a standard lead. "
        "Name them in order with `leads`, such as `leads='I,II,V1,V2,V3,V4,V5,V6'`. "
        "A Prucka export needs its .inf file beside it."
    )
