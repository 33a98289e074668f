"""The array type used in annotations, and a sum over subjects. Docstrings give shapes and units."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def over_subjects(weights: Array, block: Array) -> Array:
    """Weighted sums of a (subjects, volumes, voxels) block, without the copy that tensordot makes.

    ``weights`` is (subjects,) or (sums, subjects).
    """
    sums: Array = weights.astype(block.dtype) @ block.transpose(1, 0, 2)
    return sums if weights.ndim == 1 else sums.transpose(1, 0, 2)
