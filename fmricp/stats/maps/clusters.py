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


def find_clusters(thresholded: Array, affine: Array) -> list[tuple[Cluster, Array]]:
    """Voxels of one sign that share a face, in a 3D map; the largest first.

    Each comes with its voxels, as indices into the flattened map with the peak first.
    """
    from scipy.ndimage import label

    voxel_mm3 = abs(float(np.linalg.det(affine[:3, :3])))
    clusters = []
    for inside in (thresholded > 0, thresholded < 0):
        if not inside.any():
            continue
        labels, t, flat = label(inside)[0][inside], thresholded[inside], np.flatnonzero(inside)
        order = np.lexsort((-np.abs(t), labels))
        firsts = np.unique(labels[order], return_index=True)[1]
        mm = np.argwhere(inside)[order[firsts]] @ affine[:3, :3].T + affine[:3, 3]
        members = np.split(flat[order], firsts[1:])
        clusters += [
            (Cluster(x, y, z, peak, len(voxels) * voxel_mm3, len(voxels)), voxels)
            for (x, y, z), peak, voxels in zip(
                mm.tolist(), t[order[firsts]].tolist(), members, strict=True
            )
        ]
    return sorted(clusters, key=lambda each: (-each[0].n_voxels, -abs(each[0].peak_t)))


def next_voxels(mask: Array) -> Array:
    """(voxels, 3): which of the mask's voxels comes next along each axis, or -1 for none."""
    index = np.full(np.add(mask.shape, 1), -1)
    index[:-1, :-1, :-1][mask] = np.arange(np.count_nonzero(mask))
    x, y, z = np.nonzero(mask)
    return np.column_stack([index[x + 1, y, z], index[x, y + 1, z], index[x, y, z + 1]])
