"""Read a surface or volume mesh, in whatever units and frame it has, by its file's suffix."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from forward.anatomy.formats.abaqus import abaqus_files, read_abaqus
from forward.anatomy.formats.ecgsim import read_tri
from forward.anatomy.formats.monoalg import read_alg
from forward.anatomy.formats.opencarp import carp_files, read_carp
from forward.anatomy.formats.raw_mesh import MAX_BYTES, RawMesh
from forward.anatomy.formats.tetgen import read_tetgen, tetgen_files
from forward.anatomy.formats.vtk_legacy import read_legacy
from forward.anatomy.formats.vtk_xml import parallel_files, read_parallel, read_xml
from forward.anatomy.formats.wavefront import read_obj
from forward.anatomy.formats.with_meshio import read_with_meshio
from forward.anatomy.formats.xdmf import read_xdmf, xdmf_files
from forward.errors import InputError, existing_file

MM_PER_UNIT = {"m": 1000.0, "cm": 10.0, "mm": 1.0, "µm": 0.001}


class _MeshFormat(NamedTuple):
    name: str
    read: Callable[[Path], RawMesh]
    files: Callable[[Path], list[Path]] = lambda path: [path]


_FORMATS = {
    ".vtk": _MeshFormat("legacy VTK", read_legacy),
    **dict.fromkeys((".vtu", ".vtp"), _MeshFormat("VTK XML", read_xml)),
    **dict.fromkeys((".pvtu", ".pvtp"), _MeshFormat("VTK XML", read_parallel, parallel_files)),
    **dict.fromkeys((".xdmf", ".xmf"), _MeshFormat("XDMF", read_xdmf, xdmf_files)),
    **dict.fromkeys((".pts", ".elem", ".lon"), _MeshFormat("openCARP", read_carp, carp_files)),
    **dict.fromkeys((".node", ".ele"), _MeshFormat("TetGen", read_tetgen, tetgen_files)),
    ".inp": _MeshFormat("Abaqus", read_abaqus, abaqus_files),
    ".alg": _MeshFormat("MonoAlg3D", read_alg),
    ".msh": _MeshFormat("Gmsh", partial(read_with_meshio, "gmsh")),
    ".ply": _MeshFormat("PLY", partial(read_with_meshio, "ply")),
    ".stl": _MeshFormat("STL", partial(read_with_meshio, "stl")),
    ".off": _MeshFormat("OFF", partial(read_with_meshio, "off")),
    ".obj": _MeshFormat("OBJ", read_obj),
    ".tri": _MeshFormat("ECGSIM", read_tri),
}


def is_mesh_file(path: Path) -> bool:
    """Whether the name is that of a format that `read_mesh` knows."""
    return path.suffix.lower() in _FORMATS


def mesh_files(path: Path) -> list[Path]:
    """Every file that `read_mesh` opens for `path`."""
    try:
        if path.stat().st_size <= MAX_BYTES:
            return _FORMATS[path.suffix.lower()].files(path)
    # What is wrong with a file is for `read_mesh` to say.
    except Exception:
        pass
    return [path]


def read_mesh(path: str | Path, what: str) -> RawMesh:
    """The triangles or tetrahedra in a mesh's file, and their arrays. `what` names it in errors."""
    mesh = _read(existing_file(path, what), what)
    if not len(mesh.cells):
        raise InputError(f"{path} has no triangles or tetrahedra. Give the {what} as a mesh.")
    return mesh


def read_lines(path: str | Path, what: str) -> RawMesh:
    """The `lines` in a mesh's file that has nothing else, and their arrays."""
    mesh = _read(existing_file(path, what), what)
    if mesh.lines is None:
        raise InputError(f"{path} is not made of lines. Give the {what} as lines alone.")
    return mesh


def _read(path: Path, what: str) -> RawMesh:
    if not is_mesh_file(path):
        raise InputError(
            f"{path} is not a mesh that can be read. Save the {what} as one of "
            f"{', '.join(_FORMATS)}."
        )
    for part in mesh_files(path):
        if not part.is_file():
            raise InputError(f"{path} needs {part}, which is missing. Keep the files together.")
        if not (size := existing_file(part, what).stat().st_size):
            raise InputError(f"{part} is empty. Save the {what} again.")
        if size > MAX_BYTES:
            raise InputError(f"{part} is larger than {MAX_BYTES >> 30} GB. Coarsen the mesh.")
    kind = _FORMATS[path.suffix.lower()]
    try:
        return kind.read(path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except MemoryError:
        raise InputError(f"{path} is damaged or too large. Save a coarser {what}.") from None
    # The parsers fail on a damaged file with whatever exception they happen to meet.
    except Exception:
        raise InputError(
            f"{path} is damaged, or is not in the {kind.name} format. Save the {what} again."
        ) from None
