"""What must change nothing."""

import numpy as np
import pytest
from helpers import check_same_changes, stepped
from hypothesis import given
from hypothesis import strategies as st

import fmricp
from fmricp.compute.blocks import Blocks
from fmricp.compute.costs import GRAM, PASSES, ROUTES
from fmricp.compute.routes import make_products, start_method
from fmricp.compute.stores import ArrayStore
from fmricp.options import METHODS, MethodOptions, SegmentOptions
from fmricp.stats import search
from fmricp.stats.design import Comparison, Design

seeds, methods = st.integers(0, 10**6), st.sampled_from(METHODS)


CHANGES = {
    "subject order": lambda data, rng: rng.permutation(data),
    "voxel order": lambda data, rng: rng.permutation(data, axis=2),
    "common scale": lambda data, rng: data * rng.choice([-1, 1]) * 10 ** rng.uniform(-25, 25),
    "baseline images": lambda data, rng: data + rng.uniform(0, 1e5, (len(data), 1, data.shape[2])),
}


@pytest.mark.parametrize("change", CHANGES)
@given(seeds, methods)
def test_changes_nothing(change, seed, method):
    data = stepped(seed, (8, 20, 16), at=(6, 13), size=2.5)
    other = CHANGES[change](data, np.random.default_rng(seed))
    check_same_changes(*(fmricp.find_changepoints(each, method=method) for each in (data, other)))
    curves = [fmricp.homogeneity_test(each, method=method).curve for each in (data, other)]
    np.testing.assert_allclose(*curves, atol=1e-6)


def by_route(data, method, route, width=None, jobs=1, design=None):
    products = make_products(
        Blocks(ArrayStore(data, data.dtype, width), jobs), method, route, design
    )
    return start_method(products, MethodOptions(method, null="signflip", flips=999))


@pytest.mark.parametrize("route", ROUTES)
@given(seeds, methods, st.integers(1, 16), st.integers(1, 3), st.booleans())
def test_block_size_threads_and_route_change_nothing(route, seed, method, width, jobs, is_compared):
    data, groups = stepped(seed, (12, 20, 16), at=(6, 13), size=2.5), np.arange(12) % 2.0
    data[:, :, -1] *= 9
    data[::2, 9:, 8:] += 3 * is_compared
    design = Comparison(groups, np.zeros((12, 0))) if is_compared else Design(12)
    found = search.segment(by_route(data, method, route, width, jobs, design), SegmentOptions())
    compare = groups if is_compared else None
    check_same_changes(
        found, fmricp.find_changepoints(data, method, null="signflip", flips=999, compare=compare)
    )


@pytest.mark.parametrize("shape", [(8, 30, 1500), (170, 24, 6)])
@pytest.mark.parametrize("method", METHODS)
def test_routes_agree_for_many_voxels_and_for_many_subjects(method, shape):
    rng = np.random.default_rng(0)
    data = stepped(0, shape, (9, 17), 0.7) + rng.standard_normal(
        (*shape[:2], 2)
    ) @ rng.standard_normal((2, shape[2]))
    first, *others = (
        search.segment(by_route(data, method, route, 700), SegmentOptions()) for route in ROUTES
    )
    assert len(first.volumes)
    for other in others:
        check_same_changes(first, other)


@pytest.mark.parametrize("route", [GRAM, PASSES])
def test_single_precision_survives_a_large_baseline(route):
    data = (stepped(shape=(10, 30, 4000), size=0.2) * 10 + 1e4).astype(np.float32)
    wanted = fmricp.homogeneity_test(data.astype(float)).curve
    np.testing.assert_allclose(
        by_route(data, "zhong-li", route, 1000, 2).test().curve, wanted, atol=1e-4
    )
