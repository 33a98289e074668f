"""The paper's sums, written out one term at a time."""

import itertools

import numpy as np


def kernel(x, i, j, t):
    """The mean over r1 <= t < r2 of the sum over a, b of (-1)^|a - b| X[i, ra] . X[j, rb]."""
    n_volumes, total = x.shape[1], 0.0
    for times in itertools.product(range(t), range(t, n_volumes)):
        for a, b in itertools.product((0, 1), repeat=2):
            total += (-1) ** abs(a - b) * x[i, times[a]] @ x[j, times[b]]
    return total / (t * (n_volumes - t))


def kernels(x, t):
    return {(i, j): kernel(x, i, j, t) for i, j in itertools.permutations(range(len(x)), 2)}


def m_hat(x, t):
    return np.mean(list(kernels(x, t).values()))


def mixture_variance(x, t):
    n = len(x)
    return 2 * sum(h**2 for h in kernels(x, t).values()) / (n * (n - 1)) ** 2


def ustat_variance(x, t):
    n, h = len(x), kernels(x, t)
    terms = [
        h[i, j] * h[i, j] - h[i, j] * h[i, k] - h[i, j] * h[k, j] + h[i, j] * h[k, m]
        for i, j, k, m in itertools.permutations(range(n), 4)
    ]
    return 2 * np.mean(terms) / (n * (n - 1))


def curve(x, variance=mixture_variance):
    return np.array([m_hat(x, t) / np.sqrt(variance(x, t)) for t in range(1, x.shape[1])])
