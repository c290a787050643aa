"""A conduction system as a file of lines: a user's own, and any one for ParaView."""

from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, connected_components, dijkstra
from scipy.spatial import KDTree

from forward.anatomy.formats.mesh_file import read_lines
from forward.anatomy.formats.raw_mesh import RawMesh, unique_rows
from forward.anatomy.heart import Heart
from forward.errors import InputError
from forward.physiology.chart import Chart
from forward.physiology.conduction_system.net import (
    BRANCHES,
    HIS,
    LEFT,
    RIGHT,
    Net,
    served_by,
    strand_graph,
)
from forward.physiology.conduction_system.timing import Timing
from forward.physiology.record import Records
from forward.support.writing import replacing
from forward.tissue.eikonal.stencil import NEVER_MS

MOST_POINTS, MOST_JUNCTIONS = 200_000, 20_000

# The fascicles and the bundles are at most this many separate trees.
_MOST_TREES = 4
# Half of the junctions must be this near to the endocardium.
_FURTHEST_MM = 6.0


def read_net(path: str | Path, heart: Heart, chart: Chart) -> Net:
    """The conduction system in a file of lines in LPS mm.

    Its first point is the top of the His bundle. Separate trees are joined to one by their first
    points. Junctions are the free ends, or the points where an array `junction` is not 0.
    """
    mesh = read_lines(path, "Purkinje net")
    try:
        return _net(mesh, heart, chart)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def write_net(
    path: Path, heart: Heart, timing: Timing, record: Records, times_ms: np.ndarray
) -> None:
    """Write the net of one `record` as lines, with the `times_ms` (p,) of its points."""
    import meshio

    if path.suffix.lower() != ".vtu":
        raise InputError(
            f"The net cannot be written as {path.name}. Give a name that ends in .vtu."
        )
    net = timing.net
    strands, lengths = net.strands, net.lengths_mm
    from_ends = timing.from_ends_mm(record)[:, 0]
    for end in net.ends:
        # Of the ways from a fascicle's end to its junctions, only the shortest ones are strands.
        own = net.branch[net.junctions] == net.branch[end]
        ways = from_ends[own]
        fan = np.c_[np.full(len(ways), end), net.junctions[own]]
        alike = np.ptp(net.branch[strands], axis=1) == 0
        graph = strand_graph(
            np.vstack([strands[alike], fan]), len(net.points), np.append(lengths[alike], ways)
        )
        direct = dijkstra(graph, False, end, return_predecessors=True)[1][fan[:, 1]] == end
        strands, lengths = np.vstack([strands, fan[direct]]), np.append(lengths, ways[direct])
    on_points = {
        "activation_ms": np.where(times_ms < NEVER_MS / 2, times_ms, np.nan),
        "branch": net.branch,
        "junction": np.isin(np.arange(len(net.points)), net.junctions).astype(np.uint8),
    }
    mesh = meshio.Mesh(
        heart.to_patient(net.points), [("line", strands)], on_points, {"length_mm": [lengths]}
    )
    with replacing(path) as scratch:
        meshio.vtu.write(scratch, mesh)


def _net(mesh: RawMesh, heart: Heart, chart: Chart) -> Net:
    assert mesh.lines is not None
    used = np.unique(mesh.lines)
    if len(used) > MOST_POINTS:
        raise InputError(f"it has {len(used):,} points. Give at most {MOST_POINTS:,}.")
    # Some writers give each line its own points. A file with branches has said which are one.
    kept, number = used, np.arange(len(used))
    if "branch" not in mesh.point_data:
        first, number = unique_rows(mesh.points[used])
        kept, number = used[np.sort(first)], np.argsort(np.argsort(first))[number]
    points, strands = (
        heart.from_patient(mesh.points[kept]),
        number[np.searchsorted(used, mesh.lines)],
    )
    lengths = np.linalg.norm(points[strands[:, 0]] - points[strands[:, 1]], axis=1)
    lengths = mesh.cell_data.get("length_mm", lengths[:, None])[:, 0]
    if not np.all(lengths >= 0):
        raise InputError("its array length_mm is not all lengths. Correct it, or remove it.")
    apart = strands[:, 0] != strands[:, 1]
    strands, lengths = strands[apart], lengths[apart]

    trees, tree = connected_components(strand_graph(strands, len(points)), directed=False)
    if trees > _MOST_TREES:
        raise InputError(
            f"its lines are in {trees:,} pieces. Join them into at most {_MOST_TREES}."
        )
    roots = np.unique(tree, return_index=True)[1]
    touching = np.bincount(strands.ravel(), minlength=len(points)) == 1
    touching[roots] = False
    if "junction" in mesh.point_data:
        touching = mesh.point_data["junction"][kept, 0] != 0
    if not 0 < touching.sum() <= MOST_JUNCTIONS:
        raise InputError(
            f"it has {touching.sum():,} junctions. Give 1 to {MOST_JUNCTIONS:,}, as free ends or "
            "by a point array named junction."
        )
    # Point 0 is a new one, above all the trees.
    top = points[roots].mean(axis=0)
    lengths = np.append(np.linalg.norm(points[roots] - top, axis=1), lengths)
    strands = np.vstack([np.c_[0 * roots, roots + 1], strands + 1])
    points, junctions = np.vstack([top, points]), np.flatnonzero(touching) + 1

    lining = np.flatnonzero(chart.lining)
    distance, nearest = KDTree(heart.points[lining]).query(points[junctions])
    if (usual := np.median(distance)) > _FURTHEST_MM:
        raise InputError(
            f"its junctions are about {usual:.0f} mm from the endocardium. Give the net in the "
            "frame of the patient's results, LPS in mm."
        )
    nodes = lining[nearest]
    order, parents = breadth_first_order(strand_graph(strands, len(points)), 0, directed=False)
    fascicles = served_by(chart.sheet[nodes], chart.across[nodes], chart.height[nodes])
    branch = _branches(order, parents, junctions, fascicles)
    if "branch" in mesh.point_data:
        branch[1:] = _checked_branches(mesh.point_data["branch"][kept, 0])
    on_the_left = order[(branch[order] > HIS) & (branch[order] < RIGHT)]
    left_bundle = int(on_the_left[0]) if len(on_the_left) else 0
    return Net(points, branch, strands, lengths, junctions, nodes, left_bundle, np.zeros(0, int))


def _branches(
    order: np.ndarray, parents: np.ndarray, junctions: np.ndarray, fascicles: np.ndarray
) -> np.ndarray:
    """(p,) each point's branch: the smallest that holds all the junctions below it."""
    below = np.zeros(len(order), int)
    below[junctions] = 1 << fascicles
    for point in order[:0:-1]:
        below[parents[point]] |= below[point]
    for point in order[1:]:
        below[point] = below[point] or below[parents[point]]
    alone = [below == 1 << each for each in range(len(BRANCHES))]
    branch = np.select([*alone, below < 1 << RIGHT], [*range(len(BRANCHES)), LEFT], HIS)
    branch[0] = HIS
    return branch


def _checked_branches(values: np.ndarray) -> np.ndarray:
    if not np.isin(values, range(len(BRANCHES))).all():
        names = ", ".join(f"{index} for {name}" for index, name in enumerate(BRANCHES))
        raise InputError(f"its array branch has other values than {names}. Rename the array.")
    return values
