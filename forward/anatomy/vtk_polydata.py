"""Read VTK's two surface formats, which meshio does not, without VTK's large package."""

import base64
import lzma
import re
import zlib
from collections.abc import Callable
from typing import Literal
from xml.etree import ElementTree

import numpy as np

_LEGACY_TYPES = {
    "float": "f4", "double": "f8", "char": "i1", "short": "i2", "int": "i4", "long": "i8",
    "vtkidtype": "i4", "vtktypeint32": "i4", "vtktypeint64": "i8", "vtktypeuint64": "u8",
    "signed_char": "i1", "unsigned_char": "u1", "unsigned_short": "u2", "unsigned_int": "u4",
    "unsigned_long": "u8",
}  # fmt: skip
_INFLATE: dict[str, Callable[[bytes], bytes]] = {
    "vtkZLibDataCompressor": zlib.decompress,
    "vtkLZMADataCompressor": lzma.decompress,
}


def fan(corners: np.ndarray, ends: np.ndarray, strips: bool = False) -> np.ndarray:
    """(t, 3) triangles of the polygons or strips whose `corners` stop at each of `ends`."""
    corners, ends = corners.astype(np.int64), ends.astype(np.int64)
    sizes = np.diff(ends, prepend=0)
    starts = np.repeat(ends - sizes, sizes)
    third = np.flatnonzero(np.arange(len(starts)) - starts >= 2)
    triangles = corners[np.column_stack([third - 2 if strips else starts[third], third - 1, third])]
    if strips:
        odd = (third - starts[third]) % 2 == 1
        triangles[odd] = triangles[odd, ::-1]
    return triangles


def parse_vtp(content: bytes) -> tuple[np.ndarray, np.ndarray]:
    """The points and triangles of XML PolyData: text, base64 or raw, and plain, zlib or LZMA."""
    head, marker, tail = content.partition(b"<AppendedData")
    if b"<!DOCTYPE" in head:
        raise ValueError("VTK files have no document type")
    root = ElementTree.fromstring(head + b"</VTKFile>" if marker else head)
    tag, _, appended = tail.partition(b"_")
    order: Literal["<", ">"] = ">" if root.get("byte_order") == "BigEndian" else "<"
    word = np.dtype(root.get("header_type", "UInt32").lower()).newbyteorder(order)
    compressor = root.get("compressor")

    def values(array: ElementTree.Element) -> np.ndarray:
        kind = np.dtype(array.attrib["type"].lower()).newbyteorder(order)
        if array.get("format") == "ascii":
            flat = np.array((array.text or "").split(), dtype=float).astype(kind)
        elif array.get("format") == "appended":
            stream = memoryview(appended)[int(array.attrib["offset"]) :]
            flat = np.frombuffer(_unpack(stream, b"base64" in tag, word, compressor), kind)
        else:
            stream = memoryview("".join((array.text or "").split()).encode())
            flat = np.frombuffer(_unpack(stream, True, word, compressor), kind)
        return flat.reshape(-1, int(array.get("NumberOfComponents", 1)))

    points: list[np.ndarray] = []
    triangles = [np.empty((0, 3), dtype=np.int64)]
    for piece in root.findall("PolyData/Piece"):
        for group in ("Polys", "Strips"):
            if int(piece.get(f"NumberOf{group}", 0)):
                named = {each.get("Name"): values(each) for each in piece.findall(f"{group}/*")}
                found = fan(named["connectivity"][:, 0], named["offsets"][:, 0], group == "Strips")
                triangles.append(found + sum(map(len, points)))
        points.append(values(piece.findall("Points/DataArray")[0]))
    return np.vstack(points), np.vstack(triangles)


def _unpack(stream: memoryview, encoded: bool, word: np.dtype, compressor: str | None) -> bytes:
    """One array: a header of sizes and then the data, each in base64 if `encoded`."""

    def width(count: int) -> int:
        return 4 * -(-count // 3) if encoded else count

    def take(start: int, count: int) -> bytes:
        part = bytes(stream[start : start + width(count)])
        return (base64.b64decode(part) if encoded else part)[:count]

    first = int(np.frombuffer(take(0, word.itemsize), word)[0])
    if not compressor:
        # Writers differ in whether this header is encoded apart from its data.
        if encoded and stream[width(word.itemsize) - 1] != ord("="):
            return take(0, word.itemsize + first)[word.itemsize :]
        return take(width(word.itemsize), first)
    length = (3 + first) * word.itemsize
    sizes = np.frombuffer(take(0, length), word)[3:].astype(np.int64)
    packed, ends = take(width(length), int(sizes.sum())), np.cumsum(sizes)
    blocks = (packed[end - size : end] for size, end in zip(sizes, ends, strict=True))
    return b"".join(map(_INFLATE[compressor], blocks))


def parse_legacy(content: bytes) -> tuple[np.ndarray, np.ndarray]:
    """The same for a legacy `.vtk` POLYDATA file, text or binary, of any version."""
    binary = content.split(b"\n", 3)[2].strip().upper() == b"BINARY"

    def numbers(start: int, count: int, name: bytes) -> tuple[np.ndarray, int]:
        """`count` values from `start`, and where they end if that is known."""
        kind = np.dtype(">" + _LEGACY_TYPES[name.decode().lower()])
        if binary:
            return np.frombuffer(content, kind, count, start), start + count * kind.itemsize
        return np.array(content[start:].split(maxsplit=count)[:count], dtype=float), start

    def after(pattern: bytes, start: int) -> re.Match[bytes] | None:
        return re.compile(pattern + rb"[ \t]*\r?\n").search(content, start)

    if (line := after(rb"POINTS\s+(\d+)\s+(\w+)", 0)) is None:
        raise ValueError("no points")
    points, position = numbers(line.end(), 3 * int(line[1]), line[2])
    triangles = [np.empty((0, 3), dtype=np.int64)]
    for group in (b"POLYGONS", b"TRIANGLE_STRIPS"):
        if (line := after(group + rb"\s+(\d+)\s+(\d+)", position)) is None:
            continue
        cells, size = int(line[1]), int(line[2])
        offsets = after(rb"OFFSETS\s+(\w+)", line.end())
        if offsets and offsets.start() == line.end():
            ends, stop = numbers(offsets.end(), cells, offsets[1])
            if (line := after(rb"CONNECTIVITY\s+(\w+)", stop)) is None:
                raise ValueError("no connectivity")
            corners, ends = numbers(line.end(), size, line[1])[0], ends[1:]
        else:
            corners, ends = _drop_counts(numbers(line.end(), size, b"int")[0].astype(int), cells)
        triangles.append(fan(corners, ends, group != b"POLYGONS"))
    return points.reshape(-1, 3), np.vstack(triangles)


def _drop_counts(flat: np.ndarray, cells: int) -> tuple[np.ndarray, np.ndarray]:
    """Corners and ends, from a list in which each cell begins with its number of corners."""
    listed, starts = flat.tolist(), [0]
    for _ in range(cells):
        starts.append(starts[-1] + listed[starts[-1]] + 1)
    return np.delete(flat, starts[:-1]), np.cumsum(np.diff(starts) - 1)
