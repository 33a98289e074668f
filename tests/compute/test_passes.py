"""The similarities and the scores, by each way of computing them, against their sums."""

import os
import time

import numpy as np
import pytest
from helpers import stepped

from fmricp.compute import costs
from fmricp.compute.blocks import Blocks
from fmricp.compute.processes import in_processes
from fmricp.compute.routes import make_products, start_method
from fmricp.compute.stores import ArrayStore
from fmricp.compute.whitening import whitened
from fmricp.options import METHODS, MethodOptions
from fmricp.stats.design import Comparison, Design
from fmricp.stats.similarity import band_of


def blocks_of(data, width=7):
    return Blocks(ArrayStore(data, data.dtype, width), 2)


@pytest.mark.parametrize("route", costs.ROUTES)
@pytest.mark.parametrize("is_compared", [False, True])
def test_the_similarity_is_the_weighted_product_of_different_subjects(route, is_compared):
    data = stepped(shape=(11, 130, 9))
    design = Comparison(np.arange(11.0) % 2, data[:, 0, :1]) if is_compared else Design(11)
    centred = data - data.mean(axis=1, keepdims=True)
    if is_compared:
        centred -= np.tensordot(design.others @ design.others.T, centred, 1)
    wanted = np.einsum("ij,isv,jtv->st", design.pair_weights(), centred, centred, optimize=True)
    products = make_products(blocks_of(data), "zhong-li", route, design)
    np.testing.assert_allclose(products.similarity.shared, wanted, atol=1e-9)


@pytest.mark.parametrize("route", costs.ROUTES)
def test_a_halfs_band_is_that_of_those_subjects_alone(route):
    data, half = stepped(shape=(9, 110, 9)), np.array([0, 3, 4, 8])
    products = make_products(blocks_of(data), "zhong-li", route)
    ((band,),) = products.bands(Design(9).squares_of([half]), 20)
    alone = make_products(blocks_of(data[half]), "zhong-li", route).similarity.shared
    np.testing.assert_allclose(band, band_of(alone, 20), atol=1e-9)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("route", [costs.HELD, costs.PASSES])
@pytest.mark.parametrize("on_data", [False, True])
def test_small_tables_and_flips_of_the_data_change_nothing(monkeypatch, method, route, on_data):
    data, options = stepped(shape=(12, 30, 16), size=0.3), MethodOptions(method, flips=299)
    wanted = start_method(make_products(blocks_of(data), method, costs.GRAM), options).test()
    monkeypatch.setattr(costs, "rows_at_once", lambda *_: 8)
    monkeypatch.setattr(costs, "flips_the_data", lambda *_: on_data)
    result = start_method(make_products(blocks_of(data), method, route), options).test()
    assert result.p_signflip == wanted.p_signflip
    np.testing.assert_allclose(result.curve, wanted.curve, atol=1e-8)


def test_among_many_voxels_the_surplus_caps_a_dominant_pattern():
    rng = np.random.default_rng(0)
    data = rng.standard_normal((10, 120, 1500)) + rng.standard_normal((10, 120, 1))
    store = whitened(blocks_of(data, 400))
    steps, surplus = (
        np.diff(each, axis=1).reshape(10 * 119, -1) for each in (store.gathered(), store.surplus)
    )
    variances = np.linalg.eigvalsh(steps @ steps.T - surplus @ surplus.T)
    assert variances[0] > -1e-6 and variances[-1] / variances.sum() < 1 / 50


def test_work_that_a_copy_took_and_died_with_is_done_again():
    first = os.getpid()

    def work(item):
        if os.getpid() != first:
            os._exit(1)
        time.sleep(0.02)  # so that the copy takes one
        return item

    assert in_processes(work, range(7), 2) == list(range(7))


def test_work_in_processes_comes_back_in_order():
    assert in_processes(lambda item: item**2, range(7), 3) == [item**2 for item in range(7)]
