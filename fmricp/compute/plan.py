"""Choosing threads, block size and route to fit a cap on memory, before any data is read."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

from fmricp.compute import memory
from fmricp.compute.costs import PASSES, routes
from fmricp.compute.memory import MB, Workload
from fmricp.compute.stores import BLOCK_BYTES, Store, block_width
from fmricp.errors import InputError
from fmricp.wording import size_text

_HUGE = 6  # usual blocks, at most. Each thread holds a copy, and a larger one is no quicker
_LARGE = 1.9  # usual blocks. From 2, which is 32 MiB, malloc maps and zeroes each one afresh
_WIDE = 256  # voxels in a block, below which products are slow
_WIDE_ENOUGH = 1024  # up to this many, threads often wait for each other to call BLAS


@dataclass(frozen=True)
class Plan:
    """How the work will be done.

    ``readers`` and ``jobs`` are numbers of threads, and ``width`` is the voxels in a block.

    ``spare`` is the bytes that are free once the study has been read.
    """

    in_memory: bool
    route: str
    readers: int
    jobs: int
    width: int
    spare: int = 2**30


def choose_plan(work: Workload, cores: int, cap: int, remote: bool = False) -> Plan:
    """The fastest plan that fits. With ``remote`` workers, only the sums count against the cap."""
    for route, jobs, in_memory, width in _choices(work, 1 if remote else cores, remote):
        spare = cap - memory.resident_bytes(work, in_memory)
        readers = 1 if remote else min(cores, spare // memory.reader_bytes(work, in_memory))
        if readers >= min(jobs, 2) and _peak(work, route, jobs, width) <= spare:
            return Plan(in_memory, route, readers, jobs, width, spare)
    n_subjects, n_volumes, n_voxels = work.shape
    needed = math.ceil(least_memory(work, remote) / (10 * MB)) * 10
    terms = memory.peak_stage_bytes(work, PASSES, 1, widths(work)[-1])
    largest = max(terms, key=terms.__getitem__)
    cause = f" Of that, {size_text(terms[largest])} is for {largest}."
    raise InputError(
        f"{size_text(cap)} of memory is too little for {n_subjects:,} subjects x {n_volumes:,} "
        f"volumes x {n_voxels:,} voxels ({size_text(work.data_bytes)}), even with the study on "
        f"disk. At least --mem {needed}MB is needed."
        + (cause if 4 * terms[largest] > needed * MB else "")
    )


def choose_route(work: Workload, jobs: int, width: int, spare: float) -> str:
    """The fastest route that fits, for a study that has been read. Failing that, the leanest."""
    return next((each for each in _routes(work) if _peak(work, each, jobs, width) <= spare), PASSES)


def widths(work: Workload) -> list[int]:
    """The numbers of voxels in a block that are worth trying, the fastest first."""
    huge, large, usual, small = (
        block_width(work.shape, work.itemsize, int(blocks * BLOCK_BYTES))
        for blocks in (_HUGE, _LARGE, 1, 0.5)
    )
    best = max(min(huge, _WIDE), min(large, _WIDE_ENOUGH), usual)
    return list(dict.fromkeys([best, usual, small]))


def maps_at_once(store: Store, spare: int, flipping: bool) -> int:
    """How many change-points are mapped together."""
    return 1 + min(spare // 8, 100 * MB) // memory.map_bytes(
        (*store.shape[:2], store.n_voxels), flipping
    )


def least_memory(work: Workload, remote: bool = False) -> int:
    """The smallest cap under which the work can be done."""
    computing = min(_peak(work, route, 1, widths(work)[-1]) for route in _routes(work))
    reading = 0 if remote else memory.reader_bytes(work, False)
    return memory.resident_bytes(work, False) + max(reading, computing)


def _routes(work: Workload) -> list[str]:
    return routes(work.analysed, work.method.method, work.segmenting) if work.method else [PASSES]


def _peak(work: Workload, route: str, jobs: int, width: int) -> int:
    return sum(memory.peak_stage_bytes(work, route, jobs, width).values())


def _choices(work: Workload, cores: int, remote: bool) -> Iterator[tuple[str, int, bool, int]]:
    """(route, jobs, in_memory, width), the fastest first."""
    return itertools.product(
        _routes(work),
        dict.fromkeys(max(1, cores >> halvings) for halvings in range(cores.bit_length())),
        [False] if remote else [True, False],
        widths(work),
    )
