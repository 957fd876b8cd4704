"""The wave operators go straight into the solvers of PyLops and SciPy."""

import numpy as np
import pylops
import pytest
import scipy.sparse.linalg
from contract import relative_error
from pylops.optimization.basic import cgls, lsqr
from pylops.optimization.sparsity import fista

import pylops_seismic_lsm as lsm

GRID = lsm.Grid((41, 31), 10.0)
RECEIVERS = np.column_stack([np.linspace(0, 400, 21), np.full(21, 10.0)])
SURVEY = lsm.Survey([[80, 10], [320, 10]], RECEIVERS, 0.004, 100)
WAVELET = lsm.ricker(15.0)
BUILDERS = {
    "acoustic": lambda: lsm.AcousticBorn(GRID, 2000.0, SURVEY, WAVELET),
    "extended": lambda: lsm.ExtendedBorn(GRID, 2000.0, SURVEY, WAVELET, [-20, 0, 20]),
    "elastic": lambda: lsm.ElasticBorn(GRID, 3000.0, 1900.0, 2000.0, SURVEY, WAVELET),
}


def spike(operator):
    model = np.zeros(operator.dims, np.float32)
    model[..., 20, 18] = 0.1
    return model


@pytest.fixture(scope="module", params=list(BUILDERS))
def problem(request):
    L = BUILDERS[request.param]()
    data = L @ spike(L)
    return L, data, lsm.invert(L, data, 4, progress=False)


def test_invert_reports_the_true_residual(problem):
    L, data, result = problem
    assert result.model.shape == L.dims
    misfit = relative_error(L @ result.model, data)
    assert misfit == pytest.approx(result.residuals[-1] / result.residuals[0], rel=1e-3)
    assert misfit < 0.7


@pytest.mark.parametrize(
    "solve",
    [
        lambda A, b: cgls(A, b, niter=4)[0],
        lambda A, b: lsqr(A, b, niter=4)[0],
        lambda A, b: scipy.sparse.linalg.lsqr(A, b, iter_lim=4)[0],
    ],
    ids=["cgls", "lsqr", "scipy lsqr"],
)
def test_solvers_agree_on_the_normalized_problem(problem, solve):
    L, data, result = problem
    A, b, scale = lsm.normalize(L, data)
    assert relative_error(scale * solve(A, b).ravel(), result.model.ravel()) < 1e-3


def test_solvers_take_the_bare_operator():
    L = BUILDERS["acoustic"]()
    data = L @ spike(L)
    expected = lsm.invert(L, data, 4, progress=False).model.ravel()
    for image in (
        cgls(L, data, niter=4, tol=0)[0],
        lsqr(L, data, niter=4)[0],
        scipy.sparse.linalg.lsqr(L, data.ravel(), iter_lim=4)[0],
        scipy.sparse.linalg.cg(L.H @ L, L.H @ data.ravel(), maxiter=4)[0],
    ):
        assert relative_error(image.ravel(), expected) < 1e-3


def test_fista_finds_a_sparse_image():
    L = BUILDERS["acoustic"]()
    data = L @ spike(L)
    np.random.seed(0)  # noqa: NPY002  # Its power iteration draws from the global generator.
    eps = 0.4 * np.abs(L.H @ data).max()
    image = fista(L, data.ravel(), niter=30, eps=eps, tol=0, eigsdict={"niter": 8})[0].reshape(
        L.dims
    )
    assert np.argmax(image) == np.argmax(spike(L))
    assert np.count_nonzero(image) < 0.05 * image.size


def test_weights_and_preconditioner_compose_as_in_invert():
    L = BUILDERS["acoustic"]()
    data = L @ spike(L)
    D, P = lsm.EnvelopeWeight(data), lsm.Illumination(L)
    image = P @ pylops.optimization.basic.cgls(D @ L @ P, D @ data, niter=4)[0]
    result = lsm.invert(L, data, 4, weight=D, preconditioner=P, progress=False)
    assert relative_error(image, result.model) < 1e-3


def test_the_wavelet_comes_back_from_modelled_data():
    truth = lsm.Wavelet(-3 * lsm.ricker(13.0).samples, lsm.ricker(13.0).dt, -0.1)
    observed, predicted = (lsm.model_acoustic(GRID, 2000.0, SURVEY, w) for w in (truth, WAVELET))
    estimate = lsm.estimate_wavelet(observed, predicted, SURVEY, WAVELET)
    times = np.linspace(-0.2, 0.2, 101)
    assert relative_error(estimate(times), truth(times)) < 0.03
    refitted = lsm.model_acoustic(GRID, 2000.0, SURVEY, estimate)
    assert relative_error(refitted, observed) < 0.03
