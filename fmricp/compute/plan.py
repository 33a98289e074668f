"""How to do some work within a cap on memory, decided before any data is read."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

from fmricp.compute.blocks import BLOCK_BYTES, block_width, working_dtype
from fmricp.compute.choose import expected_passes, gram_bytes, gram_is_cheaper
from fmricp.errors import InputError, size_text
from fmricp.options import MethodOptions

MB = 10**6
PROGRAM = 130 * MB  # Python, numpy, nibabel and the parts of scipy that are always used
_PER_THREAD = 24 * MB  # BLAS's buffers, and the small temporaries of a kernel or a reader
_PER_MAP_VALUE = 80  # bytes, through the t-test, its q-value and the files
_WIDE = 1024  # voxels in a block, below which a pass over many subjects is slow


@dataclass(frozen=True)
class Work:
    """What a command will ask of a (subjects, volumes, voxels) study.

    ``held`` is what one reader holds besides its subject, and ``program`` what the process
    holds whatever the study.
    """

    shape: tuple[int, int, int]
    method: MethodOptions | None = None
    segmenting: bool = False
    mapping: bool = False
    held: int = 0
    program: int = PROGRAM

    @property
    def itemsize(self) -> int:
        return working_dtype(self.shape).itemsize

    @property
    def data_bytes(self) -> int:
        return math.prod(self.shape) * self.itemsize


@dataclass(frozen=True)
class Plan:
    """``readers`` and ``jobs`` are threads; ``width`` is the voxels in a block."""

    in_memory: bool
    use_gram: bool
    readers: int
    jobs: int
    width: int
    maps_at_once: int = 1


def choose_plan(work: Work, cores: int, cap: int, remote: bool = False) -> Plan:
    """The fastest plan that fits. With ``remote`` workers, only the sums count against the cap."""
    for use_gram, jobs, in_memory, width in _choices(work, 1 if remote else cores, remote):
        fixed = _fixed(work, in_memory)
        readers = 1 if remote else min(cores, (cap - fixed) // _reader(work, in_memory))
        if readers >= min(jobs, 2) and fixed + _computing(work, use_gram, jobs, width) <= cap:
            spare = cap - fixed - _computing(work, use_gram, jobs, width)
            maps = 1 + min(spare, 400 * MB) // (_PER_MAP_VALUE * work.shape[2])
            return Plan(in_memory, use_gram, readers, jobs, width, maps)
    n_subjects, n_volumes, n_voxels = work.shape
    needed = math.ceil(least_memory(work, remote) / (10 * MB)) * 10
    raise InputError(
        f"{size_text(cap)} of memory is too little for {n_subjects:,} subjects x {n_volumes:,} "
        f"volumes x {n_voxels:,} voxels ({size_text(work.data_bytes)}), even with the study on "
        f"disk. At least --mem {needed}MB is needed."
    )


def least_memory(work: Work, remote: bool = False) -> int:
    """The smallest cap under which the work can be done."""
    width = block_width(work.shape, work.itemsize, BLOCK_BYTES // 4)
    reader = 0 if remote else _reader(work, False)
    return _fixed(work, False) + max(reader, _computing(work, False, 1, width))


def _choices(work: Work, cores: int, remote: bool) -> Iterator[tuple[bool, int, bool, int]]:
    """(use_gram, jobs, in_memory, width), the fastest first."""
    cheaper = work.method is not None and gram_is_cheaper(
        work.shape, expected_passes(work.method.method, work.shape[1], work.segmenting)
    )
    usual, small = (block_width(work.shape, work.itemsize, BLOCK_BYTES // by) for by in (1, 4))
    return itertools.product(
        [True, False] if cheaper else [False],
        dict.fromkeys(max(1, cores >> halvings) for halvings in range(cores.bit_length())),
        [False] if remote else [True, False],
        [min(max(3 * usual if cheaper else usual, _WIDE), work.shape[2]), usual, small],
    )


def _fixed(work: Work, in_memory: bool) -> int:
    """Held from start to end: the program, the checks' samples, and a few values per voxel."""
    n_subjects, _, n_voxels = work.shape
    samples = n_subjects * 2**15 * 24 + n_voxels * 8 * (min(n_subjects, 20) + 4)
    return work.program + samples + work.data_bytes * in_memory


def _reader(work: Work, in_memory: bool) -> int:
    subject = 0 if in_memory else work.data_bytes // work.shape[0]
    return subject + work.held + work.shape[2] * 64 + _PER_THREAD


def _computing(work: Work, use_gram: bool, jobs: int, width: int) -> int:
    n_subjects, n_volumes, n_voxels = work.shape
    pairs = n_subjects * (n_subjects - 1) // 2
    # A block as read, with voxels dropped or weighted, and as running sums.
    block = 3 * n_subjects * n_volumes * width * work.itemsize + _PER_THREAD
    similarity = n_volumes**2 * 8 * (12 if work.segmenting else 4)
    kept = gram_bytes(work.shape, work.itemsize) // 3 if use_gram else 0
    stages = [jobs * block]
    if work.mapping:
        carpet = 300 * n_voxels
        stages.append(kept + jobs * block + similarity + max(carpet, _PER_MAP_VALUE * n_voxels))
    if method := work.method:
        scales = n_volumes.bit_length() + 2 if method.method == "multiscale" else 2
        table = scales * n_volumes * (pairs + 1) * 8
        patterns = min(method.flips + 1, 2 ** min(n_subjects - 1, 40))
        groups = n_volumes if work.segmenting and method.null == "signflip" else scales
        flips = patterns * (3 * n_subjects + 24 * groups) + 32 * max(2**20, 64 * pairs)
        held = kept + (similarity if work.segmenting else 0)
        stages.append(held + 4 * table + flips)
        if use_gram:
            stages.append(gram_bytes(work.shape, work.itemsize) + block + jobs * _PER_THREAD)
        else:
            stages.append(held + jobs * (block + table) + table)
    return max(stages)
