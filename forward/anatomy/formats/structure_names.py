"""Recognise a part of the heart by the name of its mask's file or of its segment."""

import re

ROLES = ("lv", "myo", "rv", "rv_wall", "scar")

_LEFT = r"(?=.*\b(lv|left ventric\w*|ventric\w* (left|l))\b)"
_RIGHT = r"(?=.*\b(rv|right ventric\w*|ventric\w* (right|r))\b)"
_WALL = r".*\b(myo|myocard\w*|wall|epi|epicard\w*)\b"
STRUCTURES = {
    "left atrium": r".*\b(la|left atri\w*|atri\w* (left|l))\b",
    "right atrium": r".*\b(ra|right atri\w*|atri\w* (right|r))\b",
    "aorta": r".*\b(ao|aorta)\b",
    "pulmonary artery": r".*\b(pa|pulmonary (artery|trunk))\b",
    "scar": r".*\b(scar|infarct\w*|fibrosis|mvo|no reflow|border zone|gr[ae]y zone)\b",
    "papillary muscles": r".*\b(papillar\w*|trabecul\w*)\b",
    "rv_wall": _RIGHT + _WALL,
    "myo": rf"{_LEFT}{_WALL}|.*\b(myo|myocard\w*|lvm)\b",
    "rv": _RIGHT,
    "lv": _LEFT,
}
"""The first that matches the words of a name. Those that are no role border on the ventricles."""


def named_structure(name: str) -> str | None:
    """Which of `STRUCTURES` a `name` such as `heart_ventricle_left` or `LVWall` stands for."""
    words = " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)).lower()
    return next((each for each, like in STRUCTURES.items() if re.match(like, words)), None)
