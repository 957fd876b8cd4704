"""invert and normalize, against dense least squares."""

import numpy as np
import pylops
import pytest
import scipy.sparse.linalg
from contract import assert_adjoint, relative_error
from hypothesis import given
from hypothesis import strategies as st
from pylops.optimization.basic import cgls

import pylops_seismic_lsm as lsm

RNG = np.random.default_rng(0)
MATRIX = RNG.standard_normal((60, 21)) * np.linspace(1, 0.2, 21)
DATA = RNG.standard_normal((4, 15))
WEIGHTS = RNG.uniform(0.5, 2, 60)
SCALES = RNG.uniform(0.5, 2, 21)
START = RNG.standard_normal((3, 7))
ROUGHNESS = pylops.FirstDerivative((3, 7), kind="forward")


def operator(scale=1.0, dtype="float64", matrix=MATRIX):
    result = pylops.MatrixMult((scale * matrix).astype(dtype), dtype=dtype)
    return pylops.LinearOperator(result, dims=(3, 7), dimsd=(4, 15), explicit=False)


def invert(*args, **options):
    return lsm.invert(*args, progress=False, **options)


def test_iterates_are_those_of_cgls():
    expected, *_, cost = cgls(operator(), DATA.ravel(), niter=6, tol=0)
    result = invert(operator(), DATA, 6)
    assert (result.model.shape, result.iterations) == ((3, 7), 6)
    assert relative_error(result.model.ravel(), expected.ravel()) < 1e-12
    np.testing.assert_allclose(result.residuals, cost, rtol=1e-12)
    np.testing.assert_array_equal(result.residuals, result.data_residuals)


@pytest.mark.parametrize("x0", [None, START])
@pytest.mark.parametrize("preconditioner", [None, pylops.Diagonal(SCALES)])
def test_minimises_the_stated_objective(x0, preconditioner):
    stack = np.vstack([WEIGHTS[:, None] * MATRIX, 2 * ROUGHNESS.todense(), 3 * np.eye(21)])
    target = np.r_[WEIGHTS * DATA.ravel(), np.zeros(42)]
    options = dict(weight=pylops.Diagonal(WEIGHTS), regularizer=ROUGHNESS, eps=2, damp=3)
    result = invert(operator(), DATA, 80, preconditioner=preconditioner, x0=x0, **options)
    assert relative_error(result.model.ravel(), np.linalg.lstsq(stack, target)[0]) < 1e-10
    residual = stack @ result.model.ravel() - target
    assert result.residuals[-1] == pytest.approx(np.linalg.norm(residual))
    assert result.data_residuals[-1] == pytest.approx(np.linalg.norm(residual[:60]))
    assert np.all(np.diff(result.residuals) < 1e-12)


def test_several_regularizers():
    both = invert(operator(), DATA, 5, regularizer=[ROUGHNESS, pylops.Identity(21)], eps=[2, 3])
    damped = invert(operator(), DATA, 5, regularizer=ROUGHNESS, eps=2, damp=3)
    assert relative_error(both.model, damped.model) < 1e-13


def test_relative_strengths_are_as_documented():
    image = MATRIX.T @ DATA.ravel()
    gain = np.linalg.norm(image) / np.linalg.norm(DATA)
    roughness = np.linalg.norm(ROUGHNESS @ image) / np.linalg.norm(image)
    options = dict(regularizer=ROUGHNESS, preconditioner=pylops.Diagonal(SCALES), x0=START)
    relative = invert(operator(), DATA, 5, eps=0.5, damp=0.2, relative=True, **options)
    absolute = invert(operator(), DATA, 5, eps=0.5 * gain / roughness, damp=0.2 * gain, **options)
    assert relative_error(relative.model, absolute.model) < 1e-12


@given(*[st.integers(-12, 12)] * 4, st.booleans())
def test_float32_image_is_the_same_at_any_scale(gain, size, weight, preconditioner, start):
    def solve(gain, size, weight, preconditioner):
        result = invert(
            operator(gain, "float32"),
            (size * DATA).astype("float32"),
            6,
            weight=pylops.Diagonal((weight * WEIGHTS).astype("float32"), dtype="float32"),
            preconditioner=pylops.Diagonal(preconditioner * SCALES),
            regularizer=ROUGHNESS,
            eps=0.3,
            damp=0.1,
            relative=True,
            x0=START * size / gain if start else None,
        )
        assert result.model.dtype == np.float32
        return result.model * np.float64(gain / size), result.residuals / (size * weight)

    scaled = solve(10.0**gain, 10.0**size, 10.0**weight, 10.0**preconditioner)
    for found, expected in zip(scaled, solve(1, 1, 1, 1), strict=True):
        assert relative_error(found, expected) < 1e-4


@pytest.mark.parametrize(
    ("options", "extra"),
    [({}, 0), ({"damp": 0.1, "relative": True}, 0), ({"tol": 0.9}, 0), ({"x0": START}, 1)],
)
def test_no_application_is_wasted(options, extra):
    L = operator()
    count = invert(L, DATA, 5, **options).iterations
    assert (L.matvec_count, L.rmatvec_count) == (count + extra, count)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("consistent", [False, True])
@pytest.mark.parametrize("rank", [5, 21])
def test_iterating_beyond_convergence_is_harmless(dtype, consistent, rank):
    matrix = MATRIX[:, :rank] @ np.random.default_rng(1).standard_normal((rank, 21))
    data = matrix @ START.ravel() if consistent else DATA.ravel()
    result = invert(operator(1, dtype, matrix), data, 2000)
    assert result.iterations < 300
    expected = np.linalg.lstsq(matrix, data, rcond=1e-10)[0]
    assert relative_error(result.model.ravel(), expected) < (2e-3 if dtype == "float32" else 1e-10)


def test_tol_stops_at_the_first_iteration_that_meets_it():
    result = invert(operator(), MATRIX @ START.ravel(), 50, tol=0.05)
    assert result.residuals[-1] <= 0.05 * result.residuals[0] < result.residuals[-2]


def test_callback_gets_each_model_and_can_stop():
    models, P = [], pylops.Diagonal(SCALES)
    result = invert(operator(), DATA, 4, preconditioner=P, callback=models.append)
    assert len(models) == 4
    np.testing.assert_array_equal(models[-1], result.model)
    np.testing.assert_array_equal(models[1], invert(operator(), DATA, 2, preconditioner=P).model)
    assert invert(operator(), DATA, 4, callback=lambda model: True).iterations == 1


def test_progress_bar(capsys):
    lsm.invert(operator(), DATA, 3)
    assert "3/3" in capsys.readouterr().err
    invert(operator(), DATA, 3)
    assert capsys.readouterr().err == ""


def test_inputs_are_left_alone_even_by_operators_that_return_them():
    data, start = DATA.copy(), np.ones_like(DATA)
    same = pylops.Identity((4, 15))
    result = invert(same, data, 3, weight=same, preconditioner=same, x0=start)
    assert relative_error(result.model, DATA) < 1e-14
    assert np.array_equal(data, DATA) and np.all(start == 1)


def test_integer_data_scipy_operators_and_rectangular_factors():
    counts = (1000 * DATA).astype(np.int16)
    result = invert(
        scipy.sparse.linalg.aslinearoperator(MATRIX),
        counts,
        40,
        weight=pylops.Restriction(60, np.arange(50)),
        preconditioner=pylops.Restriction(21, np.arange(9)).H,
    )
    expected = np.linalg.lstsq(MATRIX[:50, :9], counts.ravel()[:50])[0]
    assert relative_error(result.model, np.r_[expected, np.zeros(12)]) < 1e-10


def test_warnings():
    with pytest.warns(UserWarning, match="all zero"):
        assert not invert(operator(), 0 * DATA, 3).model.any()
    with pytest.warns(UserWarning, match="migrate to nothing"):
        invert(operator(0), DATA, 3)
    with pytest.warns(UserWarning, match="relative=True"):
        invert(operator(1e-12), DATA, 3, damp=0.1)
    wrong = pylops.FunctionOperator(lambda m: MATRIX @ m, lambda d: -MATRIX.T @ d, 60, 21)
    with pytest.warns(UserWarning, match="adjoint is not exact"):
        invert(wrong, DATA, 3)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"Op": MATRIX}, TypeError, "MatrixMult"),
        ({"Op": pylops.signalprocessing.FFT(60)}, TypeError, "real operator"),
        ({"data": DATA.T}, ValueError, "transposed"),
        ({"data": np.where(DATA > 1, np.nan, DATA)}, ValueError, "not finite"),
        ({"niter": 2.5}, ValueError, "niter"),
        ({"weight": WEIGHTS}, TypeError, "Diagonal"),
        ({"weight": pylops.Identity(59)}, ValueError, r"weight takes .*\(59,\)"),
        ({"weight": pylops.Diagonal(np.nan * WEIGHTS)}, ValueError, "Diagonal is not finite"),
        ({"preconditioner": pylops.Identity((7, 3))}, ValueError, "preconditioner gives"),
        ({"eps": 0.1}, ValueError, "no regularizer"),
        ({"regularizer": ROUGHNESS, "eps": [1, 2]}, ValueError, "2 values for 1"),
        ({"damp": -1}, ValueError, "damp"),
        ({"x0": START.T}, ValueError, "x0"),
        ({"tol": 10}, ValueError, "tol"),
        ({"callback": 3}, TypeError, "callback"),
        ({"Op": operator(1e-20, "float32"), "data": 1e30 * DATA}, FloatingPointError, "float64"),
    ],
)
def test_bad_input(options, error, message):
    with pytest.raises(error, match=message):
        invert(**{"Op": operator(), "data": DATA, "niter": 3} | options)


@given(st.integers(-12, 12), st.integers(-12, 12))
def test_normalize_lets_cgls_run_with_its_defaults(gain, size):
    A, b, scale = lsm.normalize(operator(10.0**gain, "float32"), 10.0**size * DATA)
    assert b.shape == (60,) and b.dtype == (A.H @ b).dtype == np.float32
    image = scale * cgls(A, b, niter=8)[0]
    expected = invert(operator(), DATA, 8).model * 10.0 ** (size - gain)
    assert relative_error(image.ravel(), expected.ravel()) < 1e-4


def test_normalized_operator_and_its_refusals():
    assert_adjoint(lsm.normalize(operator(1e-9), DATA).operator)
    with pytest.raises(ValueError, match="no scale"):
        lsm.normalize(operator(), 0 * DATA)
    with pytest.raises(ValueError, match="migrate"):
        lsm.normalize(operator(0), DATA)
