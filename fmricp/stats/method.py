"""What a method of finding changes must offer. `search.METHODS` lists them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from fmricp.arrays import Array
from fmricp.options import MethodOptions
from fmricp.stats.outcomes import HomogeneityResult
from fmricp.stats.products import Products
from fmricp.stats.signflip import SignFlips
from fmricp.stats.similarity import Shared


@dataclass(frozen=True, eq=False)
class Cuts:
    """Change-points as a method finds them, before they are ranked and described.

    ``place_again`` places as many in each shared similarity of other subjects. ``ranked`` has
    their ranks and shares of variance, if the method measures sizes in a similarity of its own.
    ``products`` are those in which they were found, if not the method's.
    """

    volumes: Array
    statistics: Array
    p_values: Array
    place_again: Callable[[Iterable[Shared]], list[Array]] | None = None
    ranked: tuple[Array, Array] | None = None
    is_staircase: bool | None = None
    products: Products | None = None


class Method(ABC):
    """One method on one study. Its test and its segmentation share their work."""

    #: Whether it works on whitened products. See `fmricp.compute.whitening`.
    whitens: bool
    #: The warning's code for when a large share of all volumes are change-points.
    many_changes: str
    #: How many (volumes, volumes) matrices its segmentation holds at once.
    squares_held: int

    def __init__(self, products: Products, options: MethodOptions, flips: SignFlips) -> None:
        self.products, self.options, self.flips = products, options, flips
        self._shared: Shared | None = None

    def shared(self) -> Shared:
        """What the subjects share between every two volumes."""
        if self._shared is None:
            self._shared = Shared(self.products.similarity().between, self.products.timeline)
        return self._shared

    def forget_shared(self) -> None:
        """Free its running sums, which are large for a long run."""
        self._shared = None

    @staticmethod
    @abstractmethod
    def expected_passes(n_volumes: int, segmenting: bool) -> float:
        """About how many passes over the voxels the work would take."""

    @staticmethod
    @abstractmethod
    def table_rows(n_volumes: int) -> int:
        """The most rows that it asks for in one table of pairs."""

    @abstractmethod
    def test(self) -> HomogeneityResult:
        """Whether the mean changes."""

    @abstractmethod
    def cuts(self, min_size: int) -> Cuts:
        """When it changes, with no segment shorter than ``min_size``."""
