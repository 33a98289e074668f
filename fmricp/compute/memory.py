"""Studies that are held in memory."""

from typing import Any

import numpy as np

from fmricp.arrays import Array
from fmricp.compute.blocks import Store, block_width


class MemoryStore(Store):
    """Series that are already centred."""

    def __init__(self, data: Array, width: int | None = None) -> None:
        super().__init__(data.shape, data.dtype, width or block_width(data.shape, data.itemsize))
        self.data = data

    def _read(self, span: slice) -> Array:
        return self.data[:, :, span]


class ArrayStore(Store):
    """A caller's array, centred block by block so that it is never copied whole or modified."""

    def __init__(self, data: Array, dtype: np.dtype[Any], width: int | None = None) -> None:
        super().__init__(data.shape, dtype, width or block_width(data.shape, dtype.itemsize))
        self._data = data

    def _read(self, span: slice) -> Array:
        block = self._data[:, :, span]
        exact = np.promote_types(block.dtype, self.dtype)
        # Subtracting a stored value is exact however large the baseline; subtracting a mean is not.
        block = np.subtract(block, block[:, :1], dtype=exact, order="C")
        block -= block.mean(axis=1, keepdims=True)
        return block.astype(self.dtype, copy=False)
