"""The one set of Numba options, as decorators for kernels and their helpers.

Kernels allocate nothing: their callers hand them every array. That lets us turn off Numba's
reference counting, whose atomic operations would otherwise sit in the inner loops.
"""

import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "error_model": "numpy",
    # Fusing a multiply and an add is the only liberty taken: sums keep their order.
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}
_PACKAGE = __name__.partition(".")[0]


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls: cached on disk, and releasing the GIL."""
    # Numba names the cache after the function, and notices edits to its own file only.
    function.__qualname__ += "_" + _fingerprint(function)
    try:
        return numba.njit(function, cache=True, nogil=True, **OPTIONS)
    except RuntimeError:
        # Neither the install nor the user's cache folder can be written.
        return numba.njit(function, nogil=True, **OPTIONS)


def inline(function: Callable[..., Any]) -> Any:
    """Compile a helper that only kernels call, to be inlined by LLVM."""
    return numba.njit(function, forceinline=True, no_cpython_wrapper=True, **OPTIONS)


def routine(function: Callable[..., Any]) -> Any:
    """Compile a long loop that only kernels call. It stays apart, and so has all the registers."""
    return numba.njit(function, no_cpython_wrapper=True, **OPTIONS)


def _fingerprint(function: Callable[..., Any]) -> str:
    """Hash the source of the package's modules that the function's module builds on."""
    found: dict[str, Any] = {}
    pending = [function.__globals__]
    while pending:
        for value in pending.pop().values():
            name = str(getattr(value, "__module__", ""))
            if name.startswith(_PACKAGE) and name not in found and name in sys.modules:
                found[name] = sys.modules[name]
                pending.append(vars(found[name]))
    digest = hashlib.sha256()
    for name in sorted(found):
        path = getattr(found[name], "__file__", None)
        if path and Path(path).is_file():
            digest.update(Path(path).read_bytes())
    return digest.hexdigest()[:8]
