"""The kernel of the signals' derivatives by whatever moves the activation times."""

import numpy as np

from forward.support.compiling import compiled


@compiled(fastmath=True)
def outer_sums(
    columns: np.ndarray, mixing: np.ndarray, places: np.ndarray, bins: int, jacobian: np.ndarray
) -> np.ndarray:
    """(bins, leads, k) each node's lead field times its row of `jacobian` (n, k), summed by bin.

    The field is the `mixing` (fields,) of `columns` (n, fields × leads), and the bin is the
    nearest to the node's entry of `places` (n,).
    """
    leads = columns.shape[1] // len(mixing)
    sums = np.zeros((bins, leads, jacobian.shape[1]), np.float32)
    for node in range(len(places)):
        if 0 <= places[node] < bins - 1:
            for lead in range(leads):
                weight = np.float32(0)
                for field in range(len(mixing)):
                    weight += mixing[field] * columns[node, field * leads + lead]
                total, row = sums[int(places[node] + 0.5), lead], jacobian[node]
                for column in range(len(row)):
                    total[column] += weight * row[column]
    return sums
