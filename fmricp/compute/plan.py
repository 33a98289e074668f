"""How to do some work within a cap on memory, decided before any data is read."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

from fmricp.compute import whitening
from fmricp.compute.choose import GRAM, HELD, PASSES, STREAMED, routes
from fmricp.compute.stores import BLOCK_BYTES, block_width, working_dtype
from fmricp.errors import InputError
from fmricp.options import MethodOptions
from fmricp.stats.design import Design
from fmricp.stats.search import METHODS
from fmricp.stats.signflip import n_patterns
from fmricp.wording import size_text

MB = 10**6
PROGRAM = 130 * MB  # Python, numpy, nibabel and the parts of scipy that are always used
_PER_THREAD = 24 * MB  # BLAS's buffers, and the small temporaries of a kernel or a reader
_PER_MAP_VALUE = 80  # bytes, through the t-test, its q-value and the files
_WIDE = 1024  # voxels in a block, below which a pass over many subjects is slow
_TYPICAL_REGION = 200  # voxels


@dataclass(frozen=True)
class Work:
    """What a command will ask of a (subjects, volumes, voxels) study.

    Attributes
    ----------
    method, segmenting, mapping
        The test of the whole brain, if any, and whether it is segmented and mapped.
    regions
        The test of each region, if any.
    design
        What is asked of the subjects, if not the mean of them all.
    held, program
        The bytes that one reader holds besides its subject, and that the process always holds.
    """

    shape: tuple[int, int, int]
    method: MethodOptions | None = None
    segmenting: bool = False
    mapping: bool = False
    regions: MethodOptions | None = None
    design: Design | None = None
    held: int = 0
    program: int = PROGRAM

    @property
    def itemsize(self) -> int:
        return working_dtype(self.shape).itemsize

    @property
    def data_bytes(self) -> int:
        return math.prod(self.shape) * self.itemsize

    @property
    def n_analysed(self) -> int:
        """The subjects in the statistics. Paired conditions make one of two."""
        return self.design.n_subjects if self.design else self.shape[0]

    def routes(self) -> list[str]:
        """The routes to its inner products, the fastest first."""
        if not self.method:
            return [PASSES]
        shape, design = (self.n_analysed, *self.shape[1:]), self.design or Design(self.shape[0])
        return routes(shape, self.method.method, self.segmenting, design)


@dataclass(frozen=True)
class Plan:
    """``readers`` and ``jobs`` are threads, and ``width`` is the voxels in a block.

    ``spare`` is the bytes that are free once the study has been read.
    """

    in_memory: bool
    route: str
    readers: int
    jobs: int
    width: int
    spare: int = 2**30


def choose_plan(work: Work, cores: int, cap: int, remote: bool = False) -> Plan:
    """The fastest plan that fits. With ``remote`` workers, only the sums count against the cap."""
    for route, jobs, in_memory, width in _choices(work, 1 if remote else cores, remote):
        spare = cap - _fixed(work, in_memory)
        readers = 1 if remote else min(cores, spare // _reader(work, in_memory))
        if readers >= min(jobs, 2) and _computing(work, route, jobs, width) <= spare:
            return Plan(in_memory, route, readers, jobs, width, spare)
    n_subjects, n_volumes, n_voxels = work.shape
    needed = math.ceil(least_memory(work, remote) / (10 * MB)) * 10
    raise InputError(
        f"{size_text(cap)} of memory is too little for {n_subjects:,} subjects x {n_volumes:,} "
        f"volumes x {n_voxels:,} voxels ({size_text(work.data_bytes)}), even with the study on "
        f"disk. At least --mem {needed}MB is needed."
    )


def choose_route(work: Work, jobs: int, width: int, spare: float) -> str:
    """The fastest route that fits, for a study that has been read. Failing that, the leanest."""
    needs = {route: _computing(work, route, jobs, width) for route in work.routes()}
    return next(
        (route for route in needs if needs[route] <= spare), min(needs, key=needs.__getitem__)
    )


def widths(work: Work) -> list[int]:
    """The numbers of voxels in a block that are worth trying, the fastest first."""
    wide, usual, small = (
        block_width(work.shape, work.itemsize, size)
        for size in (8 * BLOCK_BYTES, BLOCK_BYTES, BLOCK_BYTES // 4)
    )
    return list(dict.fromkeys([max(usual, min(wide, _WIDE)), usual, small]))


def maps_at_once(shape: tuple[int, ...], spare: int, flipping: bool) -> int:
    """How many change-points are mapped together."""
    per_map = shape[2] * (_PER_MAP_VALUE + 16 * shape[0] * flipping)
    return 1 + min(spare // 8, 100 * MB) // per_map


def least_memory(work: Work, remote: bool = False) -> int:
    """The smallest cap under which the work can be done."""
    computing = min(_computing(work, route, 1, widths(work)[-1]) for route in work.routes())
    return _fixed(work, False) + max(0 if remote else _reader(work, False), computing)


def _choices(work: Work, cores: int, remote: bool) -> Iterator[tuple[str, int, bool, int]]:
    """(route, jobs, in_memory, width), the fastest first."""
    return itertools.product(
        work.routes(),
        dict.fromkeys(max(1, cores >> halvings) for halvings in range(cores.bit_length())),
        [False] if remote else [True, False],
        widths(work),
    )


def _fixed(work: Work, in_memory: bool) -> int:
    """Held from start to end: the program, the checks' samples, and a few values per voxel."""
    n_subjects, n_volumes, n_voxels = work.shape
    samples = 24 * max(min(n_subjects, 64) * 2**15, 8 * n_subjects * n_volumes)
    per_voxel = 8 * (min(n_subjects, 20) + 4)
    return work.program + samples + n_voxels * per_voxel + work.data_bytes * in_memory


def _reader(work: Work, in_memory: bool) -> int:
    subject = work.data_bytes // work.shape[0] * (1 if in_memory else 2)
    return subject + work.held + work.shape[2] * 64 + _PER_THREAD


def _computing(work: Work, route: str, jobs: int, width: int) -> int:
    """The most that is held at once besides the study: that of the hungriest stage."""
    n_subjects, n_volumes, n_voxels = work.shape
    # A block as read, as whitened or with voxels dropped, and as running sums.
    block = 3 * n_subjects * n_volumes * width * work.itemsize
    blocks = min(jobs, -(-n_voxels // width)) * block + jobs * _PER_THREAD
    stages, kept = [blocks], 0
    if work.method:
        kept, peak = _searching(work, work.method, route, jobs, block)
        stages.append(kept + peak)
    if work.mapping:
        per_voxel = 300 + 16 * n_subjects
        stages.append(kept * (route == GRAM) + blocks + 24 * n_volumes**2 + per_voxel * n_voxels)
    if work.regions:
        shape = (work.n_analysed, n_volumes, min(n_voxels, _TYPICAL_REGION))
        one = Work(shape, work.regions, segmenting=True, design=work.design)
        least = min(_computing(one, each, 1, widths(one)[-1]) for each in one.routes())
        stages.append(kept * (route == GRAM) + jobs * (least + 2 * BLOCK_BYTES))
    return max(stages)


def _searching(
    work: Work, options: MethodOptions, route: str, jobs: int, block: int
) -> tuple[int, int]:
    """What a test and segmentation hold throughout, and the most that they add to it."""
    n, (_, n_volumes, n_voxels), method = work.n_analysed, work.shape, METHODS[options.method]
    rows, patterns = method.table_rows(n_volumes), n_patterns(n, options.flips)
    volumes, table = n * n_volumes, rows * (math.comb(n, 2) + 1) * 8
    groups = n_volumes if work.segmenting and options.uses_flips and not method.whitens else 16
    flips = (
        patterns * (3 * n + 24 * groups + 6000 * method.whitens)
        + min(64 * MB, 16 * patterns * math.comb(n, 2))
        + 16 * MB
    )
    threads = jobs * _PER_THREAD
    squares = method.squares_held * 8 * n_volumes**2 * work.segmenting
    kept, stages = 0, [squares + block + threads]
    if method.whitens:
        kept = volumes * whitening.TEST_PARTS * work.itemsize
        krylov = 32 * volumes * whitening.KRYLOV_WIDTH * whitening.KRYLOV_STEPS
        measuring = krylov if n_voxels > whitening.FEW_VOXELS else kept + 40 * n_voxels**2
        stages.append(measuring + threads + (8 * volumes**2 if route == GRAM else block))
    if route == GRAM:
        kept += 4 * volumes**2
        stages += [8 * volumes**2 + block + threads, 3 * table + flips]
    elif route == PASSES:
        sharing = min(jobs, -(-n_voxels * 3 * volumes * work.itemsize // block))
        stages += [sharing * (block + table) + threads, 2 * table + flips, stages[0] + table]
    else:
        means = max(2**24, 32 * n_volumes * min(n_voxels, _WIDE)) * work.itemsize
        in_parts = jobs * (means + 64 * n**2 + 100 * MB) + flips
        kept += volumes * n_voxels * work.itemsize * (route == HELD)
        stages.append(in_parts + jobs * (block + 200 * MB) * (route == STREAMED))
    return kept, max(stages)
