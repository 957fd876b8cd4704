"""Clocks, fresh processes and memory, for every benchmark."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

Rows = list[tuple[str, str]]


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """Return the shortest of some runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def in_turns(rounds: int, **works: Callable[[], object]) -> dict[str, float]:
    """Return the shortest time of each. They take turns, so that a slow spell hits them alike."""
    times = [{name: seconds(work) for name, work in works.items()} for _ in range(rounds)]
    return {name: min(turn[name] for turn in times) for name in works}


def iteration(operator, model) -> Callable[[], object]:
    """Return the work of one iteration: a forward and an adjoint."""
    return lambda: operator.rmatvec(operator.matvec(model.ravel()))


def peak_bytes() -> int:
    """Return the most memory that this process has held."""
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # On Linux, getrusage would count the peak of the parent process too.
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def in_fresh_process(function: Callable, *arguments):
    """Return ``function(*arguments)`` from a process of its own, whose memory is its alone."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def show(rows: Rows) -> None:
    """Print rows as a Markdown table."""
    print("| what | measured |\n|---|---|")
    for what, value in rows:
        print(f"| {what} | {value} |", flush=True)
