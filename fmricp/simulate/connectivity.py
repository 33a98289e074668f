"""A simulated study in which regions change partners, while a shared response moves their means."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from fmricp.arrays import Array
from fmricp.simulate import cube_image
from fmricp.simulate.study import SimulatedStudy

NETWORKS = ("front", "front", "front", "back", "back", "back")
# The regions that move together in each of the three states. The first state returns.
_TOGETHER = ((0, 0, 0, 1, 1, 1), (0, 0, 1, 0, 1, 1), (0, 0, 0, 1, 1, 1))


def connectivity_study(seed: int, subjects: int, volumes: int, delta: float) -> SimulatedStudy:
    """Simulate six regions, with their atlas. ``delta`` is the size of what partners share."""
    changes, labels = [volumes // 3, 2 * volumes // 3], cube_image.cubes(len(NETWORKS))
    together = np.repeat(_TOGETHER, np.diff([0, *changes, volumes]), axis=0)
    shared = gaussian_filter1d(np.random.default_rng(seed).normal(0, 3, together.shape), 3, axis=0)

    def series(index: int) -> Array:
        rng = np.random.default_rng([seed, 1, index])
        partners = np.take_along_axis(rng.normal(0, delta, (volumes, 2)), together, axis=1)
        regions = rng.uniform(0.7, 1.3) * shared + partners + rng.standard_normal(together.shape)
        voxels = np.repeat(regions, cube_image.SIDE**3, axis=1)
        return cube_image.as_image(voxels + cube_image.noise(rng, volumes, len(NETWORKS)))

    rows = [(label, f"{name}-{label}", name) for label, name in enumerate(NETWORKS, 1)]
    return SimulatedStudy(
        series=series,
        mask=labels > 0,
        affine=cube_image.AFFINE,
        space="aligned",
        tr=cube_image.TR,
        events=[(changes[0] * cube_image.TR, (changes[1] - changes[0]) * cube_image.TR, "task")],
        truth={"changepoints": changes if delta else [], "together": _TOGETHER},
        images={"atlas_dseg": labels},
        tables={"atlas_dseg": [("index", "name", "network"), *rows]},
        command="connectivity",
        options="--atlas {}/atlas_dseg.nii.gz --atlas-labels {}/atlas_dseg.tsv",
    )
