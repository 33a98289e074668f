"""The ways to compute the inner products, the time that each takes, and the sizes of batches."""

import math

from fmricp.stats.describe.stability import SPLITS
from fmricp.stats.design import Design

GRAM = "gram"  # every volume times every other, once: for short runs, and the paper's method
PASSES = "passes"  # a pass over the voxels for each table of pairs: for images of long runs
HELD = "held"  # the same from running sums that are kept: for few voxels, or many subjects
ROUTES = (GRAM, HELD, PASSES)

FEW_VOXELS = 1024  # up to this many, the covariance of the voxels is formed whole
PATTERNS_AT_ONCE = 128  # when signs are flipped on the data
BAND_VALUES = 2**21  # in the similarity matrices that one pass fills, unless one alone has more
FLIPPED_VALUES = 2**23  # in the signed sums that are made at once
WORKING_VALUES = 2**21  # in the arrays that one step of a method works through together
CACHED_VALUES = 2**19  # in a piece of a block that should stay in the processor's cache
MAP_VALUES = 2**19  # in one tile of a map's scores under sign flips
PAIR_VALUES = 2**17  # in the matrices of subjects by subjects that a comparison centres at once
SHIFTED_VALUES = 2**23  # in the states' means of all subjects, when each is shifted many times
REGIONS_AT_ONCE = 512  # that are matched with events

# Times in nanoseconds of one core. Only their ratios matter.
_SQUARE = 0.023  # one voxel of one entry of a series' square
_ENTRY = 25.0  # turning one entry of the Gram matrix into running sums, and reading it
_IMAGE = 1.6  # one value of a contrast's image
_PAIR = 0.09  # one voxel of a product of two subjects' images, in a small table


def rows_asked(method: str, n_volumes: int, segmenting: bool) -> tuple[int, int]:
    """About how many rows of products a method asks for in all, and the most in one table."""
    if method == "multiscale":
        return (5 + segmenting) * n_volumes, 5 * n_volumes
    # Binary segmentation's cuts are uneven, so it goes deeper than halving would.
    levels = 1 + segmenting * round(2 * math.log2(n_volumes))
    return 2 * n_volumes * levels, 2 * n_volumes


def rows_at_once(n_subjects: int, is_held: bool) -> int:
    """Few enough for a table to be small, but more if each table costs a pass over the voxels."""
    return max(8, 2 ** (23 if is_held else 24) // n_subjects**2)


def bands_at_once(n_volumes: int, reach: int) -> int:
    """How many similarity matrices one pass fills. Two always, since they are wanted in pairs."""
    return max(2, BAND_VALUES // (n_volumes * reach))


def flipped_width(n_volumes: int) -> int:
    """The voxels whose signed sums are made at once."""
    return max(1, FLIPPED_VALUES // (n_volumes * PATTERNS_AT_ONCE))


def flips_the_data(shape: tuple[int, ...], n_rows: int, design: Design) -> bool:
    """Whether a sign pattern costs less on the data than on the table of pairs."""
    n_subjects, n_volumes, n_voxels = shape
    multiply_add = 1.5 * _SQUARE
    on_data = n_voxels * (n_subjects * n_volumes * multiply_add + n_rows * _IMAGE)
    on_pairs = n_rows * math.comb(n_subjects, 2) * multiply_add
    return not design.is_comparison and on_data + 20 * n_rows < on_pairs


def routes(shape: tuple[int, ...], method: str, segmenting: bool) -> list[str]:
    """The routes worth taking for a (subjects, volumes, voxels) study, the fastest first."""
    n_subjects, n_volumes, n_voxels = shape
    rows, in_one_table = rows_asked(method, n_volumes, segmenting)
    square = n_volumes**2 * n_voxels * _SQUARE
    gram = math.comb(n_subjects + 1, 2) * (square + n_volumes**2 * _ENTRY)
    tables = rows * n_subjects * n_voxels * (_IMAGE + n_subjects * _PAIR)
    similarities = segmenting * (2 * n_subjects + 2 * SPLITS) * square
    is_reused = n_voxels <= FEW_VOXELS or in_one_table > rows_at_once(n_subjects, False)
    # A little more time is worth it, since the Gram matrix is kept for the next command.
    is_quicker = segmenting and gram <= 1.2 * (tables + similarities)
    return ([GRAM] if is_quicker else []) + ([HELD] if is_reused else []) + [PASSES]
