"""What must change nothing."""

import numpy as np
import pytest
from helpers import stepped
from hypothesis import given
from hypothesis import strategies as st

import fmricp
from fmricp.compute.blocks import Blocks
from fmricp.compute.choose import make_products
from fmricp.compute.memory import ArrayStore
from fmricp.options import METHODS, MethodOptions, SegmentOptions
from fmricp.stats.changepoints import Search

seeds, methods = st.integers(0, 10**6), st.sampled_from(METHODS)


def check_same(one, other):
    np.testing.assert_array_equal(one.volumes, other.volumes)
    np.testing.assert_array_equal(one.intervals, other.intervals)
    np.testing.assert_array_equal(one.ranks, other.ranks)
    np.testing.assert_allclose(one.statistics, other.statistics, rtol=1e-6)
    np.testing.assert_allclose(one.p_values, other.p_values, rtol=1e-5)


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
    check_same(*(fmricp.find_changepoints(each, method=method) for each in (data, other)))
    curves = [fmricp.homogeneity_test(each, method=method).curve for each in (data, other)]
    np.testing.assert_allclose(*curves, atol=1e-6)


@given(seeds, methods, st.integers(1, 16), st.integers(1, 3), st.booleans())
def test_block_size_threads_and_route_change_nothing(seed, method, width, jobs, use_gram):
    data = stepped(seed, (8, 20, 16), at=(6, 13), size=2.5)
    data[:, :, -1] *= 9  # so that the multiscale method weighs the voxels
    blocks = Blocks(ArrayStore(data, data.dtype, width), jobs)
    found = Search(make_products(blocks, method, use_gram), MethodOptions(method)).segment(
        SegmentOptions()
    )
    check_same(found, fmricp.find_changepoints(data, method=method))


@pytest.mark.parametrize("use_gram", [True, False])
def test_single_precision_survives_a_large_baseline(use_gram):
    data = (stepped(shape=(10, 30, 4000), size=0.2) * 10 + 1e4).astype(np.float32)
    blocks = Blocks(ArrayStore(data, data.dtype, 1000), 2)
    result = Search(make_products(blocks, "zhong-li", use_gram), MethodOptions()).test()
    np.testing.assert_allclose(
        result.curve, fmricp.homogeneity_test(data.astype(float)).curve, atol=1e-4
    )
