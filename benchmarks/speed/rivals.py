"""What fmricp is timed beside. Usage: rivals.py script|floor MASK SUBJECT..."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor


def script(mask: str, subjects: list[str]) -> None:
    """What a user would write instead."""
    import numpy as np
    from nilearn.masking import apply_mask
    from ruptures import KernelCPD

    group = np.mean([apply_mask(subject, mask) for subject in subjects], axis=0)
    print(KernelCPD("linear", min_size=1).fit(group).predict(n_bkps=24))


def floor(mask: str, subjects: list[str]) -> None:
    """Decompress the inputs on every core, and do nothing with them."""
    from isal import igzip

    def drain(path: str) -> None:
        buffer = bytearray(2**21)
        with igzip.open(path, "rb") as stream:
            while stream.readinto(buffer):
                pass

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with ThreadPoolExecutor(cores) as pool:
        list(pool.map(drain, [*subjects, mask]))


if __name__ == "__main__":
    {"script": script, "floor": floor}[sys.argv[1]](sys.argv[2], sys.argv[3:])
