"""The paper's test and binary segmentation, as a `Method`."""

import math

import numpy as np

from fmricp.stats.method import Cuts, Method
from fmricp.stats.outcomes import HomogeneityResult
from fmricp.stats.paper.binseg import binary_segmentation
from fmricp.stats.paper.homogeneity import homogeneity


class ZhongLi(Method):
    """Zhong and Li's method, exactly as published, with sign flips as a second null."""

    whitens = False
    squares_held = 4
    many_changes = "many-changes-paper"

    @staticmethod
    def expected_passes(n_volumes: int, segmenting: bool) -> float:
        # Binary segmentation's cuts are uneven, so it goes deeper than halving would.
        return 3 * math.log2(n_volumes) + 8 if segmenting else 1

    @staticmethod
    def table_rows(n_volumes: int) -> int:
        return 2 * n_volumes

    def test(self) -> HomogeneityResult:
        return homogeneity(self.products, self.options, self.flips)

    def cuts(self, min_size: int) -> Cuts:
        found = binary_segmentation(self.products, self.options, self.flips, min_size)
        volumes, statistics, p_values = np.array(found, float).reshape(-1, 3).T
        return Cuts(volumes.astype(int), statistics, p_values)
