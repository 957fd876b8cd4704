"""Saving and resuming an inversion, and writing files atomically."""

import subprocess
import sys
import time

import numpy as np
import pylops
import pytest

import pylops_seismic_lsm as lsm
from pylops_seismic_lsm.runtime.files import atomic_path


def problem(rows=90, columns=40, **changes):
    rng = np.random.default_rng(0)
    matrix = rng.standard_normal((rows, columns)) * np.geomspace(1, 1e-3, columns)
    arguments = dict(
        Op=pylops.MatrixMult(matrix.astype("float32"), dtype="float32"),
        data=rng.standard_normal(rows).astype("float32"),
        weight=pylops.Diagonal(rng.uniform(0.5, 2, rows)),
        preconditioner=pylops.Diagonal(rng.uniform(0.5, 2, columns)),
        regularizer=pylops.FirstDerivative(columns),
        eps=1e-3,
        x0=rng.standard_normal(columns),
        progress=False,
    )
    return arguments | changes


def assert_same(first, second):
    for name in ("model", "residuals", "data_residuals"):
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name))


def test_a_killed_inversion_resumes_to_the_same_bits(tmp_path):
    path, size = tmp_path / "state.npz", dict(rows=2000, columns=200)
    child = subprocess.Popen([sys.executable, __file__, path])
    try:
        while not path.exists():
            assert child.poll() is None
            time.sleep(0.01)
    finally:
        # It spends most of its time saving, so this is likely to cut a write short.
        child.kill()
        child.wait()
    steps = []
    resumed = lsm.invert(
        **problem(**size), niter=300, checkpoint=path, checkpoint_every=99, callback=steps.append
    )
    assert len(steps) < resumed.iterations
    assert_same(resumed, lsm.invert(**problem(**size), niter=300))
    assert list(tmp_path.iterdir()) == [path]


def test_resuming_repeats_only_what_was_not_saved(tmp_path):
    options = dict(checkpoint=tmp_path / "state", checkpoint_every=3, niter=10)
    steps = []

    def interrupt(model):
        steps.append(model)
        if len(steps) == 7:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        lsm.invert(**problem(), **options, callback=interrupt)
    (tmp_path / ".state.0123abcd.part").write_bytes(b"half a file")
    resumed = lsm.invert(**problem(), **options, callback=steps.append)
    assert len(steps) == 7 + 4
    assert_same(resumed, lsm.invert(**problem(), niter=10))
    assert [path.name for path in tmp_path.iterdir()] == ["state"]


def test_a_finished_inversion_can_be_read_back_and_extended(tmp_path):
    path = tmp_path / "state.npz"
    first = lsm.invert(**problem(), niter=4, checkpoint=path, checkpoint_every=3)
    assert_same(lsm.invert(**problem(), niter=4, checkpoint=path, callback=pytest.fail), first)
    assert_same(lsm.invert(**problem(), niter=9, checkpoint=path), lsm.invert(**problem(), niter=9))
    with pytest.raises(ValueError, match="already at iteration 9"):
        lsm.invert(**problem(), niter=4, checkpoint=path)
    with np.load(path, allow_pickle=False) as archive:
        assert dict(archive)["version"] == 1


BASE = problem(x0=None)
NUDGED = BASE["data"].copy()
NUDGED[7] = np.nextafter(NUDGED[7], np.float32(9))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"data": NUDGED}, "data differ"),
        (
            {"data": BASE["data"][::-1], "weight": pylops.Diagonal(BASE["weight"].diag[::-1])},
            "order",
        ),
        ({"Op": pylops.MatrixMult(1.001 * BASE["Op"].A, dtype="float32")}, "operator"),
        ({"Op": pylops.MatrixMult(BASE["Op"].A.astype(float))}, "dtype"),
        (problem(columns=41), "shape"),
        ({"weight": None}, "weight"),
        ({"preconditioner": None}, "preconditioner"),
        ({"eps": 1.01e-3}, "eps"),
        ({"damp": 1e-3}, "damp"),
        ({"regularizer": pylops.SecondDerivative(40)}, "regularizer"),
        ({"regularizer": None, "eps": None}, "regularizer"),
        ({"x0": np.ones(40)}, "x0"),
    ],
)
def test_another_problem_is_refused(tmp_path, changes, message):
    path = tmp_path / "state.npz"
    lsm.invert(**BASE, niter=2, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"another problem: .*{message}"):
        lsm.invert(**BASE | changes, niter=4, checkpoint=path)
    assert path.read_bytes() == before


def test_foreign_damaged_and_newer_files_are_refused_before_any_work(tmp_path):
    path = tmp_path / "state.npz"
    lsm.invert(**problem(), niter=2, checkpoint=path)
    whole, arguments = path.read_bytes(), problem(niter=3)
    with np.load(path) as archive:
        arrays = dict(archive)
    for write, message in [
        (lambda: path.write_bytes(whole[:-99]), "damaged"),
        (
            lambda: path.write_bytes(whole.replace(arrays["unknowns"].tobytes()[:8], bytes(8))),
            "CRC",
        ),
        (lambda: path.write_bytes(b""), "not a state"),
        (lambda: np.savez(path, image=np.ones(3)), "not a state"),
        (lambda: np.savez(path, **arrays | {"norms": np.array([{}])}), "pickle"),
        (lambda: np.savez(path, **arrays | {"version": 2}), "version 2"),
    ]:
        write()
        with pytest.raises(ValueError, match=message):
            lsm.invert(**arguments, checkpoint=path)
    with pytest.raises(FileNotFoundError, match="create its folder"):
        lsm.invert(**arguments, checkpoint=tmp_path / "missing" / "state.npz")
    assert arguments["Op"].matvec_count == arguments["Op"].rmatvec_count == 0


def test_atomic_path(tmp_path):
    path = tmp_path / "image.sgy"
    with atomic_path(path) as temporary:
        temporary.write_text("old")
        assert temporary.suffix == ".sgy" and not path.exists()
    with pytest.raises(KeyboardInterrupt), atomic_path(path) as temporary:
        temporary.write_text("new")
        raise KeyboardInterrupt
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


if __name__ == "__main__":
    lsm.invert(**problem(rows=2000, columns=200), niter=300, checkpoint=sys.argv[1])
    time.sleep(60)
