"""Workload D: a forward and an adjoint of acoustic Born in 3-D, beside Devito."""

from acoustic import beside_devito
from timing import Rows, show
from workloads import D


def measure() -> Rows:
    return beside_devito(D, 3)[0]


if __name__ == "__main__":
    show(measure())
