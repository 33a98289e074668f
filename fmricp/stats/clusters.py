"""Connected sets of significant voxels."""

from typing import NamedTuple

import numpy as np

from fmricp.arrays import Array


class Cluster(NamedTuple):
    """The peak's place in mm and its t, and the size."""

    x: float
    y: float
    z: float
    peak_t: float
    size_mm3: float
    n_voxels: int


def find_clusters(thresholded: Array, affine: Array) -> list[Cluster]:
    """Voxels of one sign that share a face, in a 3D map; the largest first."""
    from scipy.ndimage import label

    voxel_mm3 = abs(float(np.linalg.det(affine[:3, :3])))
    clusters = []
    for inside in (thresholded > 0, thresholded < 0):
        if not inside.any():
            continue
        labels, t, places = label(inside)[0][inside], thresholded[inside], np.argwhere(inside)
        order = np.lexsort((-np.abs(t), labels))
        _, firsts, sizes = np.unique(labels[order], return_index=True, return_counts=True)
        peaks = order[firsts]
        mm = places[peaks] @ affine[:3, :3].T + affine[:3, 3]
        clusters += [
            Cluster(x, y, z, peak, size * voxel_mm3, size)
            for (x, y, z), peak, size in zip(
                mm.tolist(), t[peaks].tolist(), sizes.tolist(), strict=True
            )
        ]
    return sorted(clusters, key=lambda cluster: (-cluster.n_voxels, -abs(cluster.peak_t)))
