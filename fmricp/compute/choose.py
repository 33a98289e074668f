"""The three routes to the inner products, and which costs least for the work in hand."""

import math
from functools import partial

from fmricp.compute import whitening
from fmricp.compute.blocks import Blocks
from fmricp.compute.gram import gram_products
from fmricp.compute.many.products import ManySubjectProducts, flips_use_means
from fmricp.compute.passes import PassProducts
from fmricp.compute.stores import BLOCK_BYTES, MemoryStore, Residuals
from fmricp.stats.design import Comparison, Design
from fmricp.stats.products import Products
from fmricp.stats.search import METHODS

# Every route gives the same answers, to rounding.
GRAM = "gram"  # every volume times every other, once
PASSES = "passes"  # a pass over the voxels for each table of pairs
HELD = "held"  # for many subjects: pairs a few rows at a time, from running sums in memory
STREAMED = "streamed"  # the same, with a pass over the voxels for each few rows
ROUTES = (GRAM, PASSES, HELD, STREAMED)

# Costs in multiply-adds of a large matrix product. Only their ratios matter.
_PER_VALUE = 110  # moving one value through a pass
_SMALL_PRODUCT = 4  # a multiply-add in a pass's small products
_PER_ENTRY = 900  # turning one entry of the Gram matrix into running sums
_FEW_SUBJECTS = 32
_LARGE_TABLE = 2**25  # values


def routes(shape: tuple[int, ...], method: str, segmenting: bool, design: Design) -> list[str]:
    """The routes worth taking for a (subjects, volumes, voxels) study, the fastest first."""
    n_subjects, n_volumes, n_voxels = shape
    table_rows, rows = METHODS[method].table_rows(n_volumes), n_subjects * n_volumes
    one_pass = rows * (
        n_voxels * _PER_VALUE + n_subjects * (n_voxels * _SMALL_PRODUCT + _PER_ENTRY)
    )
    n_passes = METHODS[method].expected_passes(n_volumes, segmenting)
    tables = [GRAM] * (rows**2 * (n_voxels / 2 + _PER_ENTRY) <= n_passes * one_pass) + [PASSES]
    if n_subjects <= _FEW_SUBJECTS:
        return tables
    if table_rows * math.comb(n_subjects, 2) > _LARGE_TABLE:
        return [HELD, STREAMED]
    if flips_use_means(shape, table_rows // 2, design):
        return [HELD, *tables, STREAMED]
    return [*tables, STREAMED]


def make_products(
    blocks: Blocks, method: str, route: str, design: Design | None = None
) -> Products:
    """The inner products that a method works on."""
    design = design or Design(blocks.store.shape[0])
    if isinstance(design, Comparison):
        # What both sides share would otherwise pass for noise, and be whitened away.
        blocks = _kept_if_small(blocks.over(Residuals(blocks.store, design.others)))
    if not METHODS[method].whitens:
        return _by_route(blocks, route, design)
    if route == GRAM and blocks.store.n_voxels > whitening.FEW_VOXELS:
        store = whitening.scaled(blocks)
        return gram_products(
            blocks.over(store), design, partial(whitening.whiten_gram, store=store)
        )
    products = _whitened(blocks, route, design, firmly=True)
    if whitening.is_firmer_for_steps(blocks.store):
        products.milder = partial(_whitened, blocks, route, design, firmly=False)
    return products


def _whitened(blocks: Blocks, route: str, design: Design, firmly: bool) -> Products:
    return _by_route(_kept_if_small(blocks.over(whitening.whitened(blocks, firmly))), route, design)


def _by_route(blocks: Blocks, route: str, design: Design) -> Products:
    if route == GRAM:
        return gram_products(blocks, design)
    if route == PASSES:
        return PassProducts(blocks, design)
    return ManySubjectProducts(blocks, design, hold=route == HELD)


def _kept_if_small(blocks: Blocks) -> Blocks:
    """A study of about one block is worked out once, and not again in every pass."""
    store = blocks.store
    size = math.prod(store.shape[:2]) * store.n_voxels * store.dtype.itemsize
    if blocks.is_remote or len(store.spans()) > 1 or size > 4 * BLOCK_BYTES:
        return blocks
    kept = MemoryStore(store.gathered(), store.n_voxels)
    kept.timeline = store.timeline
    return blocks.over(kept)
