"""The regression over subjects: their mean, or how they differ by group or by a covariate."""

import copy
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from fmricp.arrays import Array
from fmricp.stats.pairs import pair_indices

_NOISE_RANGE = 10.0  # no subject's noise variance is taken as further than this from the median


class Squares(NamedTuple):
    """Some similarity matrices, each written as a weighted sum of series times themselves.

    Attributes
    ----------
    sums : (sums, subjects)
        Weighted sums of the subjects' series.
    weights : (matrices, sums + subjects)
        What each matrix takes of each sum's square, and then of each subject's own.
    step
        The subjects' own squares may be estimated from voxels that are this far apart.
    """

    sums: Array
    weights: Array
    step: int = 1


class Design:
    """One group, whose mean is asked about. `Comparison` is the other kind of design."""

    is_comparison = False
    #: What scores under flipped signs are multiplied by, to make up for what was fitted.
    inflation = 1.0

    def __init__(self, n_subjects: int) -> None:
        self.n_subjects = n_subjects
        #: The subjects whose signs decide a test: all, or in a comparison the smaller group.
        self.n_deciding = n_subjects
        #: (subjects, columns) of the regression over subjects. The first is the one tested.
        self.matrix = np.ones((n_subjects, 1))

    def with_noise(self, energies: Array) -> Self:
        """The design, given each subject's sum of squares once the other columns are removed."""
        return self

    def pairs(self, products: Array) -> Array:
        """Turn (rows, pairs) products into terms whose mean estimates the squared effect."""
        return products

    def evened(self, terms: Array) -> Array:
        """The same terms with the effect spread evenly over them, so their spread is noise."""
        return terms

    def estimator(self, subjects: Array) -> Array | None:
        """Weights on all subjects that estimate the effect from some, or None if they cannot."""
        return np.bincount(subjects, minlength=self.n_subjects) / len(subjects)

    def pair_weights(self) -> Array:
        """(subjects, subjects) weights on products that estimate the squared effect."""
        n = self.n_subjects
        return (1 - np.eye(n)) / (n * (n - 1))

    @cached_property
    def squares(self) -> Squares:
        """Two matrices: the effect's similarity with no noise in it, and that of its estimate."""
        n = self.n_subjects
        between = np.append(n / (n - 1), np.full(n, -1 / (n * (n - 1))))
        return Squares(np.full((1, n), 1 / n), np.stack([between, np.eye(n + 1)[0]]))

    def squares_of(self, groups: list[Array]) -> Squares | None:
        """The effect's similarity in each of some groups, or None if one cannot estimate it.

        The square of a group's estimate holds its members' noise, which their own squares remove.
        """
        estimators = [self.estimator(group) for group in groups]
        if any(each is None for each in estimators):
            return None
        sums, tested, others = np.array(estimators), self.matrix[:, 0], self.matrix[:, 1:]
        # In a comparison the series are residuals, which have lost a part of their noise.
        own = sums**2 / np.maximum(1 - (others**2).sum(axis=1), 1e-9)
        effect_left = 1 - own @ (tested - others @ (others.T @ tested)) ** 2
        if effect_left.min() < 0.1:
            return None
        return Squares(sums, np.hstack([np.eye(len(groups)), -own]) / effect_left[:, None])

    def random_groups(self, order: Array, count: int, rng: np.random.Generator) -> list[Array]:
        """Split the subjects at random into ``count`` groups, balanced in what is compared.

        The subjects are drawn from this ``order``, so the order of their files plays no part.
        """
        shuffled = order[rng.permutation(len(order))]
        if self.is_comparison:
            shuffled = shuffled[np.argsort(self.matrix[shuffled, 0], kind="stable")]
        rounds = [rng.permutation(count) for _ in range(0, len(order), count)]
        group_of = np.concatenate(rounds)[: len(order)]
        return [shuffled[group_of == group] for group in range(count)]


class Comparison(Design):
    """The slope on one column over subjects, such as 0 and 1 for two groups, given the others.

    What all subjects share, and what the other columns explain, is fitted to the products of
    different subjects and removed. A subject's product with themselves is never used, so groups
    of unequal noise bias nothing. For two groups the estimate is Chen and Qin's (2010).

    ``constant`` is how much of the overall mean each row holds: 1, unless rows are contrasts
    within families.
    """

    is_comparison = True

    def __init__(self, tested: Array, adjusted: Array, constant: Array | None = None) -> None:
        super().__init__(len(tested))
        constant = np.ones(len(tested)) if constant is None else constant
        others = np.column_stack([constant, adjusted]) if constant.any() else adjusted
        #: Orthonormal columns for the mean and for what is adjusted for.
        self.others = np.linalg.qr(others)[0]
        self.matrix = np.column_stack([_centred(tested, constant), self.others])
        levels, sizes = np.unique(tested, return_counts=True)
        self.n_deciding = int(sizes.min()) if len(levels) == 2 else len(tested) // 2
        self._residuals = self._evenly = _Centring(self.others, np.ones(len(tested)))
        first, second = pair_indices(len(tested))
        self._shape = (self.matrix[first, 0] * self.matrix[second, 0])[None]
        shape = self._residuals(self._shape)[0]
        #: How much of the tested column's products the other columns leave.
        self.information = float(shape @ shape) / (
            float(np.mean(self.matrix[:, 0] ** 2)) ** 2 or 1.0
        )
        self._weights = shape / (float(np.mean(shape**2)) or 1.0)
        self._effect_shares = self._weights * shape
        self._rounding = 1e-18 * float(np.mean(self._weights**2))

    def with_noise(self, energies: Array) -> Self:
        """The fit is weighted by each subject's precision. That leaves the estimate as it is, but
        keeps a noisy group's chance mean out of the others' terms, where flips would miss it."""
        if not (typical := np.median(energies)) > 0:
            return self
        noise = (self._evenly.unmix @ energies).clip(typical / _NOISE_RANGE, typical * _NOISE_RANGE)
        other = copy.copy(self)
        other._residuals = centring = _Centring(self.others, np.sqrt(noise / typical))
        other._effect_shares = self._weights * centring(self._shape)[0]
        shares = np.linalg.pinv(self.matrix)[0] ** 2 * noise
        other.inflation = float(shares.sum() / (shares @ (1 - centring.leverage)))
        return other

    def pairs(self, products: Array) -> Array:
        terms = np.multiply(self._residuals(products), self._weights, order="C")
        # Where subjects are alike to the last digit, only rounding error is left.
        left, given = (np.einsum("rp,rp->r", each, each) for each in (terms, products))
        terms[left <= self._rounding * given] = 0
        return terms

    def evened(self, terms: Array) -> Array:
        return np.asarray(terms - np.outer(terms.mean(axis=1), self._effect_shares - 1))

    def estimator(self, subjects: Array) -> Array | None:
        own = self.matrix[subjects]
        inverse = np.linalg.pinv(own, rcond=1e-9)[0]
        if np.abs(inverse @ own - np.eye(own.shape[1])[0]).max() > 1e-6:
            return None
        return np.bincount(subjects, inverse, self.n_subjects)

    def pair_weights(self) -> Array:
        n = self.n_subjects
        weights = np.zeros((n, n))
        weights[pair_indices(n)] = self._weights / (n * (n - 1))
        return weights + weights.T

    @cached_property
    def squares(self) -> Squares:
        n, slope = self.n_subjects, np.linalg.pinv(self.matrix)[:1]
        # But for a diagonal, the pairs' weights are those of a few sums of subjects.
        tested = self.matrix[:, 0] - self.others @ (self.others.T @ self.matrix[:, 0])
        own = -self._evenly.unmix @ tested**2 * np.mean(self._weights**2) / (n * (n - 1))
        sizes, sums = np.linalg.eigh(self.pair_weights() - np.diag(own))
        real = np.abs(sizes) > 1e-12 * np.abs(sizes).max()
        weights = np.concatenate([[0], sizes[real], own])
        return Squares(
            np.vstack([slope, sums.T[real]]), np.stack([weights, np.eye(len(weights))[0]])
        )


def independent_columns(columns: Array, constant: Array) -> Array:
    """An orthonormal basis for what (subjects, columns) in standard units add to a constant."""
    left, sizes, _ = np.linalg.svd(_centred(columns, constant), full_matrices=False)
    return np.asarray(left[:, sizes > 1e-9 * sizes.max(initial=1)])


def _centred(values: Array, constant: Array) -> Array:
    fitted = np.multiply.outer(constant, constant @ values) / (constant @ constant or 1)
    return np.asarray(values - fitted)


class _Centring:
    """Weighted least-squares residuals of products of different subjects: U-centring, generalised.

    They are the residuals of the full matrix, with the diagonal filled in so that it has none.
    ``spreads`` are the subjects' standard deviations of noise.
    """

    def __init__(self, others: Array, spreads: Array) -> None:
        from scipy.sparse import csr_array

        self._basis = np.linalg.qr(others / spreads[:, None])[0]
        self.leverage = (self._basis**2).sum(axis=1)
        residual_maker = np.eye(len(spreads)) - self._basis @ self._basis.T
        #: From the variances of subjects' residuals to those of their noise.
        self.unmix = np.linalg.pinv(residual_maker**2, rcond=1e-9, hermitian=True)
        first, second = pair_indices(len(spreads))
        self._spreads = (spreads[first] * spreads[second])[:, None]
        # (pairs, subjects x columns): from a symmetric matrix's pairs to it times the basis.
        k = self._basis.shape[1]
        places = np.hstack([each[:, None] * k + np.arange(k) for each in (first, second)])
        values = np.hstack([self._basis[second], self._basis[first]])
        starts = np.arange(len(first) + 1) * 2 * k
        self._times_basis = csr_array(
            (values.ravel(), places.ravel(), starts), (len(first), self._basis.size)
        )

    def __call__(self, products: Array) -> Array:
        basis = self._basis

        def fit(along: Array) -> Array:
            """F such that the fitted matrix is ``F basis' + basis F'``."""
            return np.asarray(along - basis @ (basis.T @ along) / 2)

        scaled = np.divide(products.T, self._spreads, order="C")
        along = (self._times_basis.T @ scaled).T.reshape(len(products), *basis.shape)
        diagonal = 2 * (fit(along) * basis).sum(axis=2) @ self.unmix
        scaled -= (
            self._times_basis
            @ fit(along + diagonal[:, :, None] * basis).reshape(len(products), -1).T
        )
        scaled *= self._spreads
        return np.asarray(scaled.T)
