"""The Huffman codes and differences that compress a lead in SCP-ECG (EN 1064)."""

import struct
from typing import NamedTuple

import numpy as np


class Code(NamedTuple):
    """What a prefix stands for: `value` plus the signed number in the `extra` bits after it.

    If `switches`, `value` is instead the number, from 1, of the table to go on with.
    """

    value: int
    extra: int = 0
    switches: bool = False


Table = dict[str, Code]

# Ones count the size, a zero ends them and one bit gives the sign. Larger numbers are spelt out.
DEFAULT_TABLE: Table = {
    "0": Code(0),
    **{"1" * size + "00": Code(size) for size in range(1, 9)},
    **{"1" * size + "01": Code(-size) for size in range(1, 9)},
    "1111111110": Code(0, extra=8),
    "1111111111": Code(0, extra=16),
}
_USE_DEFAULT = 19999
_ENTRY = struct.Struct("<BBBhI")
_LONGEST_PREFIX = 32


def read_tables(section: bytes) -> list[Table]:
    """The tables of section 2. Without any, samples are plain 16-bit numbers."""
    (count,) = struct.unpack_from("<H", section) if section else (0,)
    if count == _USE_DEFAULT:
        return [DEFAULT_TABLE]
    tables, offset = [], 2
    for _ in range(count):
        (entries,) = struct.unpack_from("<H", section, offset)
        start, offset = offset + 2, offset + 2 + entries * _ENTRY.size
        # The first bit of a prefix is stored as the lowest.
        tables.append(
            {
                f"{bits:032b}"[::-1][:prefix]: Code(value, max(total - prefix, 0), mode == 0)
                for prefix, total, mode, value, bits in _ENTRY.iter_unpack(section[start:offset])
            }
        )
    return tables


def decode(content: bytes, tables: list[Table], differences: int, length: int) -> np.ndarray:
    """Up to `length` samples, stored as they are (0) or as first or second `differences`."""
    if differences > 2:
        raise ValueError("unknown order of differences")
    if tables:
        values = np.array(_read_codes(content, tables, length), np.int64)
    else:
        values = np.frombuffer(content, "<i2", min(length, len(content) // 2)).astype(np.int64)
    if differences == 2:
        # The first two samples are stored as they are.
        values[1:2] -= 2 * values[:1]
    for _ in range(differences):
        values = values.cumsum()
    # Writers work in 16 bits, in which a large difference wraps round.
    return values.astype(np.int16)


def _read_codes(content: bytes, tables: list[Table], length: int) -> list[int]:
    bits = "".join(f"{octet:08b}" for octet in content)
    values: list[int] = []
    table, start, stop = tables[0], 0, 0
    while len(values) < length and stop < len(bits):
        stop += 1
        code = table.get(bits[start:stop])
        if code is None:
            if stop - start > _LONGEST_PREFIX:
                raise ValueError("bits that are in no table")
            continue
        extra = bits[stop : stop + code.extra]
        start = stop = stop + code.extra
        if code.switches:
            table = tables[code.value - 1]
        elif len(extra) == code.extra:
            signed = int(extra, 2) - (int(extra[0]) << code.extra) if extra else 0
            values.append(code.value + signed)
    return values
