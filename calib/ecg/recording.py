"""What every format's reader returns, and the names of leads and units that they share."""

import re
from dataclasses import dataclass, field

import numpy as np

from forward.torso.leads import LEADS

_ALIASES = {
    **{lead.lower(): lead for lead in LEADS},
    **{f"d{lead.lower()}": lead for lead in LEADS[:3]},
    **{f"d{number}": lead for number, lead in enumerate(LEADS[:3], 1)},
    **{f"c{number}": lead for number, lead in enumerate(LEADS[6:], 1)},
}
_UNIT = r"[muµμn]?v|(?:milli|micro|nano)?volts?"
_LABEL = re.compile(
    rf"(?:(?:lead|ecg|ekg|mdc)[\s_.-]*)*([a-z]+[\s_]?\d|[a-z]+)"
    rf"(?:[\s_/,]+({_UNIT})|[\s_]*[(\[](.*)[)\]])?"
)


@dataclass
class Recording:
    """The channels of a file, before the user's options are applied.

    Attributes:
        samples: (channel, time), NaN where missing.
        leads: each channel's standard name, or None.
        unit_mv: the size of each channel's unit in mV, or None if the file does not say.
        rate_hz: None if the file does not say.
    """

    samples: np.ndarray
    leads: list[str | None]
    unit_mv: list[float | None]
    rate_hz: float | None
    start_ms: float = 0.0
    warnings: list[str] = field(default_factory=list)


def parse_label(label: str) -> tuple[str | None, float | None]:
    """The standard lead and the unit in mV that a label such as "Lead AVF (uV)" names."""
    match = _LABEL.fullmatch(label.strip(" '\"#%").lower())
    if not match:
        return None, None
    return _ALIASES.get(re.sub(r"[\s_]", "", match[1])), parse_unit(match[2] or match[3] or "")


def parse_unit(name: str) -> float | None:
    """The size in mV of a unit of voltage, or None if `name` is not one."""
    name = name.strip(" '\"()[]").lower()
    # A micro sign that went through the wrong code page is some other letter, or "?".
    name = re.sub(r"^([^\x00-\x7f]+|\?)(?=v$)", "u", name)
    if not re.fullmatch(_UNIT, name):
        return None
    return {"v": 1e3, "m": 1.0, "u": 1e-3, "n": 1e-6}[name.replace("micro", "u")[0]]
