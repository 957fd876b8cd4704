"""The state of an inversion on disk: a NumPy ``.npz`` archive without pickles."""

import os
import zipfile
from dataclasses import fields
from typing import Any

import numpy as np

from ..runtime.arrays import Array
from ..runtime.files import atomic_path, remove_leftovers, writable_path
from .iteration import State
from .problem import Problem
from .scaling import apply, norm, precision
from .system import System

FORMAT = "pylops_seismic_lsm.invert"
VERSION = 1
# Two runs of one problem agree to this, also on other ranks or processors.
_TOLERANCES = {np.dtype(np.float32): 2e-5, np.dtype(np.float64): 1e-10}
# What a difference in each part of the fingerprint means, in the order they are compared.
_MEANINGS = {
    "dims": "the model has another shape",
    "precision": "the dtype differs",
    "data_checksum": "the data differ",
    "data_norm": "the weight differs",
    "start": "x0 differs",
    "gradient": "the operator, weight, preconditioner or order of the data differs",
    "penalty": "the regularizer, eps or damp differs",
}


class Checkpoint:
    """The file that one problem's state is kept in. Only the first rank touches it."""

    def __init__(self, path: str | os.PathLike[str], problem: Problem) -> None:
        self._name, self._ranks = path, problem.ranks
        self._saved: dict[str, Array] | None = None
        operators = [*problem.modelling, *problem.preconditioning]
        operators += [term for _, term in problem.penalties]
        self._tolerance = max(_TOLERANCES[precision(operator)] for operator in operators)
        self._fingerprint = {
            "dims": np.array(problem.dims),
            "precision": np.array(problem.dtype.itemsize),
            "data_checksum": np.array(sum(self._ranks.gather(_checksum(problem.data))) % 2**63),
        }
        if self._ranks.is_root:
            self._path = writable_path(path)
            if self._path.exists():
                self._saved = self._read()
                self._compare()
            remove_leftovers(self._path)

    def resume(self, system: System) -> State | None:
        """Return the saved state, if there is one, after checking that it is this system's."""
        state = None
        if self._ranks.is_root:
            # An operator cannot be hashed, but what it does to the data can be compared.
            gradient, start = system.first_gradient, system.problem.start
            probe, scale = apply(system.problem.preconditioning, gradient, system.dtype)
            self._fingerprint |= {
                "data_norm": np.array([system.data_norm]),
                "start": np.zeros(0) if start is None else start,
                "gradient": gradient * np.float64(system.gain),
                "penalty": system.penalty_normal(probe) * scale
                if system.problem.penalties
                else np.zeros(0),
            }
            if self._saved is not None:
                self._compare()
                saved: dict[str, Any] = {"residual": None} | self._saved
                state = State(**{field.name: saved[field.name] for field in fields(State)})
                if self._ranks.size > 1:
                    state.residual = None
                self._saved = None
        return self._ranks.broadcast(state)

    def save(self, state: State) -> None:
        """Replace the file, atomically."""
        if not self._ranks.is_root:
            return
        arrays: dict[str, Any] = {k: v for k, v in vars(state).items() if v is not None}
        arrays |= {f"problem_{name}": value for name, value in self._fingerprint.items()}
        with atomic_path(self._path) as temporary, open(temporary, "wb") as file:
            np.savez(file, format=FORMAT, version=VERSION, **arrays)

    def _read(self) -> dict[str, Array]:
        refusal = f"{self._name} is not a state saved by invert, or is damaged"
        remedy = "Give another path for checkpoint, or delete the file to start again."
        try:
            with open(self._path, "rb") as file, np.lib.npyio.NpzFile(file) as archive:
                saved = {name: archive[name] for name in archive.files}
        except (zipfile.BadZipFile, ValueError, EOFError, NotImplementedError) as error:
            raise ValueError(f"{refusal} ({error}). {remedy}") from error
        if str(saved.get("format")) != FORMAT:
            raise ValueError(f"{refusal}. {remedy}")
        if str(saved.get("version")) != str(VERSION):
            raise ValueError(
                f"{self._name} has version {saved.get('version')} of the format, and this release "
                f"reads version {VERSION}. Resume it with the release that wrote it."
            )
        needed = {field.name for field in fields(State)} - {"residual"}
        if missing := (needed | {f"problem_{name}" for name in _MEANINGS}) - saved.keys():
            raise ValueError(f"{refusal} (it lacks {', '.join(sorted(missing))}). {remedy}")
        return saved

    def _compare(self) -> None:
        assert self._saved is not None
        for name, ours in self._fingerprint.items():
            theirs = self._saved[f"problem_{name}"]
            if ours.dtype.kind != "f" or ours.shape != theirs.shape:
                same = np.array_equal(ours, theirs)
            else:
                same = norm(ours - theirs) <= self._tolerance * norm(ours)
            if not same:
                raise ValueError(
                    f"{self._name} holds the state of another problem: {_MEANINGS[name]}. Give "
                    "another path for checkpoint, or delete the file to start again."
                )


def _checksum(data: Array) -> int:
    """Add up the samples' bits. Unlike a hash, that is the same however ranks share them."""
    total, block = 0, 1 << 20
    for start in range(0, data.size, block):
        # Adding zero turns -0 into 0.
        samples = data[start : start + block].astype(float) + 0.0
        total += int(samples.view(np.uint32).sum(dtype=np.uint64))
    return total
