import numpy as np

from fmricp.compute import costs
from fmricp.compute.blocks import Blocks
from fmricp.compute.regions import region_means
from fmricp.compute.stores import MemoryStore


def test_overlapping_regions_in_several_passes_over_several_blocks(monkeypatch):
    monkeypatch.setattr(costs, "WORKING_VALUES", 10)
    data = np.random.default_rng(0).standard_normal((2, 5, 30))
    store = MemoryStore(data, width=4).restricted(np.arange(3, 30))
    regions = [np.array(each) for each in ([0, 9], [26, 9, 10], [4], [1, 2, 20], [25])]
    parts = list(region_means(Blocks(store, 2), "", lambda b: b[1], 5, regions))
    assert len(parts) == 3
    np.testing.assert_allclose(np.vstack(parts), [data[1][:, 3 + own].mean(1) for own in regions])
