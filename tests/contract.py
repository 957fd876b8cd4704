"""What every operator promises, as assertions for its tests."""

import pickle

import numpy as np
import pylops


def relative_error(result, reference):
    """The L2 norm of the difference over that of the reference."""
    reference = np.asarray(reference) * np.float64(1)
    return np.linalg.norm(result - reference) / np.linalg.norm(reference)


def random_pair(operator, seed=0):
    """A random model and random data, in the operator's shapes and dtype."""
    rng = np.random.default_rng(seed)
    return (
        rng.standard_normal(operator.dims).astype(operator.dtype),
        rng.standard_normal(operator.dimsd).astype(operator.dtype),
    )


def assert_adjoint(operator, seed=0):
    """PyLops's dot test, seeded, on a float64 operator that is not zero."""
    assert operator.dtype == np.float64
    np.random.seed(seed)  # noqa: NPY002  # dottest draws from the global generator.
    assert pylops.utils.dottest(operator, rtol=1e-10, atol=0)
    assert np.any(operator @ random_pair(operator)[0])


def assert_same_results(first, second):
    """Two operators give the same bits in both directions."""
    model, data = random_pair(first)
    np.testing.assert_array_equal(first @ model, second @ model)
    np.testing.assert_array_equal(first.H @ data, second.H @ data)


def assert_contract(build, *, threaded=False, tolerance=1e-4):
    """Check the adjoint, dtypes, inputs and pickling of ``build(dtype=...)``.

    With ``threaded``, ``build(dtype=..., threads=...)`` must not depend on the threads.
    """
    single, double = build(dtype="float32"), build(dtype="float64")
    assert_adjoint(double)
    model, data = random_pair(double)
    for low, high, values in ((single, double, model), (single.H, double.H, data)):
        before = values.copy()
        rough, exact = low @ values, high @ values
        assert (rough.dtype, exact.dtype) == (np.float32, np.float64)
        assert rough.shape == exact.shape == high.dimsd
        assert relative_error(rough, exact) < tolerance
        np.testing.assert_array_equal(values, before)
    assert_same_results(single, pickle.loads(pickle.dumps(single)))
    if threaded:
        assert_same_results(build(dtype="float32", threads=1), build(dtype="float32", threads=3))
