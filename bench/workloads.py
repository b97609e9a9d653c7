import numpy as np

import pywarr as pw


def weibulls(count, shapes, scales):
    rng = np.random.default_rng(count)
    return pw.Weibull(shape=rng.uniform(*shapes, count), scale=rng.uniform(*scales, count))


def check(result, expected, rtol):
    assert np.all(result.converged)
    assert np.all(expected.converged)
    np.testing.assert_allclose(result.value, expected.value, rtol=rtol)
