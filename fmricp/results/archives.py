"""Named arrays in one npz file."""

from pathlib import Path
from zipfile import ZipFile

import numpy as np

from fmricp.arrays import Array


def write_arrays(path: Path, arrays: dict[str, Array]) -> None:
    """As `np.savez`, which in older releases leaves a traceback behind when the disk is full."""
    with open(path, "wb") as file, ZipFile(file, "w") as archive:
        for name, values in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, values, allow_pickle=False)
