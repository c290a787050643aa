"""The ISHNE format of Holter recordings: a header, then 16-bit samples of all leads in turn."""

import struct
from pathlib import Path

import numpy as np

from calib.ecg.channels.recording import Recording, Window, decoding
from calib.ecg.formats.contract import Head
from forward.torso.leads import LEADS

# The stated samples and where they start; the count of leads, their codes and their nV a count;
# and the rate. The gaps hold the patient's name and dates, which are never unpacked.
_HEADER = struct.Struct("<14x i 4x i 130x h 24s 24x 24s 42x H 248x")
# The other codes are of unknown, generic, Frank's and EASI leads.
_LEAD_CODES = dict(enumerate(LEADS, start=5))
_LEAD_OFF = -32768


def is_ishne(head: Head) -> bool:
    """Whether a file is an ISHNE recording, and not its annotations."""
    return head.content.startswith(b"ISHNE1.0")


def read_ishne(path: Path, window: Window) -> Recording:
    """The window of a recording of any length.

    The header's checksum is not held against it, since anonymisers leave that as it was.
    """
    with decoding(path, "ISHNE file"), path.open("rb") as file:
        stated, start, count, codes, sizes, rate = _HEADER.unpack(file.read(_HEADER.size))
        held = (path.stat().st_size - start) // 2
        if not 0 < count <= len(LEADS) or start < _HEADER.size or held < count:
            raise ValueError("no samples")
        # Writers state the samples of one lead, or those of all.
        if held < stated * count and (held != stated or held % count):
            raise ValueError("fewer samples than stated")
        rate_hz, length = float(rate) or None, held // count
        first, stop, _ = window.samples(rate_hz).indices(length)
        if first == stop:
            raise window.past_the_end(path)
        file.seek(start + 2 * count * first)
        counts = np.frombuffer(file.read(2 * count * (stop - first)), "<i2").reshape(-1, count).T
    return Recording(
        np.where(counts == _LEAD_OFF, np.nan, counts),
        [_LEAD_CODES.get(code) for code in struct.unpack_from(f"<{count}h", codes)],
        [size / 1e6 if size > 0 else None for size in struct.unpack_from(f"<{count}h", sizes)],
        rate_hz,
        continues=stop < length,
    )
