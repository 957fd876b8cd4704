"""How much memory there is, and how much an operator may use."""

import math
import os
import re
from contextlib import suppress
from numbers import Real
from pathlib import Path

_DEFAULT_SHARE = 0.5
# For systems that do not tell.
_ASSUMED_BYTES = 8 * 10**9
_POWERS = {"": 0, "k": 1, "m": 2, "g": 3, "t": 4}
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_memory() -> int:
    """Return the bytes that this process could still take, within its container's limit."""
    available = _ASSUMED_BYTES
    with suppress(AttributeError, ValueError, OSError):
        available = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError):
        if match := re.search(r"MemAvailable:\s*(\d+)", Path("/proc/meminfo").read_text()):
            available = 1024 * int(match[1])
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            available = min(available, int(Path(path).read_text()))
    return available


def memory_budget(memory: float | str | None) -> int:
    """Turn a ``memory`` option into bytes. None means half of what is available."""
    if memory is None:
        return int(_DEFAULT_SHARE * available_memory())
    size = math.nan
    if isinstance(memory, str):
        if match := re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*([kmgt]?)(i?)b?\s*", memory.lower()):
            size = float(match[1]) * (1024 if match[3] else 1000) ** _POWERS[match[2]]
    elif isinstance(memory, Real):
        size = float(memory)
    if not 0 <= size < math.inf:
        raise ValueError(f"memory is {memory!r}. Give a number of bytes, or text such as '4 GB'.")
    return int(size)


def format_bytes(size: float) -> str:
    """Write a size as, for example, ``1.52 GB``."""
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} TB"
