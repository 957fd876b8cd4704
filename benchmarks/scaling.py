"""Time and memory as workload A grows tenfold, and the memory of every workload within a budget.

Each case has a process of its own. Its peak is that of the whole process, without what importing
the libraries took, which depends on whether PyLops finds PyTorch and Devito.
"""

from dataclasses import replace

import acoustic
import elastic
import kernel_rates
import numpy as np
from timing import Rows, in_fresh_process, iteration, peak_bytes, seconds, show
from workloads import A, B, D

# The record grows with the distances, or the waves would never reach most of the nodes.
_WIDER = replace(
    A,
    shape=(1901, 701),
    duration=9.5,
    sources=A.sources[:2] * [19 / 6, 1],
    receivers=A.receivers * [19 / 6, 1],
)
# The operator, the workload and the budget in GB. Time is compared with the first case's.
CASES = {
    "A": (acoustic.born, A, 12),
    "A, 10 times the shots": (acoustic.born, A.with_shots(40), 12),
    "A, 10 times the record": (acoustic.born, replace(A, duration=30.0), 16),
    "A, 10 times the nodes, 2 shots of 9.5 s": (acoustic.born, _WIDER, 16),
    "A, 10 times the shots, tight budget": (acoustic.born, A.with_shots(40), 1),
    "A, very tight budget": (acoustic.born, A, 0.15),
    "A, 41 offsets": (acoustic.extended, A, 1.5),
    "B": (elastic.born, B, 2),
    "D": (acoustic.born, D, 2),
}


def _run(name: str) -> tuple[float, float, float, str]:
    imports = peak_bytes()
    build, workload, budget = CASES[name]
    operator = build(workload, memory=budget * 1e9)
    taken = seconds(
        iteration(operator, np.ones(operator.dims, np.float32)),
        3 if operator.memory_plan.storage == "keep" else 1,
    )
    return (
        taken,
        peak_bytes() - imports,
        kernel_rates.updates(operator),
        operator.memory_plan.storage,
    )


def measure() -> Rows:
    results = {name: in_fresh_process(_run, name) for name in CASES}
    rows = []
    for name, (taken, peak, work, storage) in results.items():
        text = f"{taken:.2f} s; {peak / 1e9:.2f} GB of a budget of {CASES[name][2]} GB; {storage}"
        if "10 times" in name and storage == "keep":
            slower, more = taken / results["A"][0], work / results["A"][2]
            text += f"; {slower:.1f} times the time for {more:.1f} times the node updates"
        rows.append((name, text))
    return rows


if __name__ == "__main__":
    show(measure())
