"""Read ITK's MetaImage format, `.mha` or `.mhd`, without ITK's large package."""

import math
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from forward.anatomy.formats.raw_image import RawImage, check_size, framed, mm_per_unit

_TYPES = {
    "CHAR": "i1", "UCHAR": "u1", "SHORT": "i2", "USHORT": "u2", "INT": "i4", "UINT": "u4",
    "LONG": "i4", "ULONG": "u4", "LONG_LONG": "i8", "ULONG_LONG": "u8", "FLOAT": "f4",
    "DOUBLE": "f8",
}  # fmt: skip
_LONGEST_LINE = 2**16


@dataclass(frozen=True)
class MetaImage:
    """A header's fields, and the file and the byte at which the voxels start."""

    fields: dict[str, str]
    data_file: Path
    start: int

    @property
    def shape(self) -> tuple[int, ...]:
        """The image's size along each axis, and then its number of channels."""
        sizes = map(int, self.fields["DimSize"].split())
        return (*sizes, int(self.fields.get("ElementNumberOfChannels", 1)))

    @property
    def dtype(self) -> np.dtype:
        """The voxels' NumPy type, with its byte order."""
        big = self._is_true("BinaryDataByteOrderMSB") or self._is_true("ElementByteOrderMSB")
        name = self.fields["ElementType"].removeprefix("MET_").removesuffix("_ARRAY")
        return np.dtype((">" if big else "<") + _TYPES[name])

    @property
    def affine(self) -> np.ndarray:
        """(4, 4) from voxel indices to LPS."""
        count = len(self.shape) - 1
        axes = self._numbers(np.eye(count), "TransformMatrix", "Rotation", "Orientation")
        spacing = self._numbers(np.ones(count), "ElementSpacing", "ElementSize")
        affine = np.eye(4)
        affine[:3, :3] = (axes.T * spacing)[:3, :3]
        affine[:3, 3] = self._numbers(np.zeros(count), "Offset", "Position", "Origin")[:3]
        return affine

    def read(self) -> np.ndarray:
        """The voxels, in `shape`."""
        size = math.prod(self.shape) * self.dtype.itemsize
        with self.data_file.open("rb") as file:
            if self.start < 0:
                file.seek(-size, 2)
            else:
                file.seek(self.start)
            if self._is_true("CompressedData"):
                # 32 more window bits accept a zlib or a gzip header.
                content = zlib.decompressobj(32 + zlib.MAX_WBITS).decompress(file.read(), size)
            else:
                content = file.read(size)
        *sizes, channels = self.shape
        stored = np.frombuffer(content, self.dtype).reshape((channels, *sizes), order="F")
        return np.moveaxis(stored, 0, -1)

    def _is_true(self, key: str) -> bool:
        return self.fields.get(key, "").lower() in ("true", "t", "1")

    def _numbers(self, default: np.ndarray, *keys: str) -> np.ndarray:
        text = next((self.fields[key] for key in keys if key in self.fields), None)
        return default if text is None else np.array(text.split(), float).reshape(default.shape)


def read_metaimage(path: Path, warnings: list[str]) -> RawImage:
    """The image in a `.mha` or `.mhd` file, in LPS mm."""
    image = _open(path)
    check_size(image.shape[:-1] if image.shape[-1] == 1 else image.shape, image.dtype.itemsize)
    unit = mm_per_unit(image.fields.get("DistanceUnits", ""))
    affine = np.diag([*[unit or 1.0] * 3, 1]) @ image.affine
    return RawImage(framed(image.read()), affine, affine, states_unit=unit is not None)


def metaimage_files(path: Path) -> list[Path]:
    """`path`, and the file of voxels that its header names, if that is another."""
    return list(dict.fromkeys([path, _open(path).data_file]))


def _open(path: Path) -> MetaImage:
    """The header of `path`, whose last field says where the binary voxels are."""
    fields: dict[str, str] = {}
    with path.open("rb") as file:
        while "ElementDataFile" not in fields:
            if not (line := file.readline(_LONGEST_LINE)):
                raise ValueError("the header has no end")
            if line.strip():
                key, value = line.decode("utf-8-sig", "replace").split("=", 1)
                fields[key.strip()] = value.strip()
        if fields.get("BinaryData", "true").lower() == "false":
            raise ValueError("the voxels are text")
        if fields["ElementDataFile"].upper() == "LOCAL":
            return MetaImage(fields, path, file.tell())
    start = int(fields.get("HeaderSize", 0))
    return MetaImage(fields, path.parent / fields["ElementDataFile"], start)
