"""Run tutorials without a screen, and save their figures as ``output/<name>_<number>.png``.

python tutorials/_run.py [tutorials/marmousi.py ...]
"""

import runpy
import sys
import time
import warnings
from pathlib import Path

import matplotlib.pyplot as plt

plt.switch_backend("Agg")
warnings.filterwarnings("ignore", "FigureCanvasAgg is non-interactive")
output = Path("output")
output.mkdir(exist_ok=True)
for path in list(map(Path, sys.argv[1:])) or sorted(Path(__file__).parent.glob("[a-z]*.py")):
    start = time.perf_counter()
    runpy.run_path(str(path), run_name="__main__")
    for count, number in enumerate(plt.get_fignums(), start=1):
        plt.figure(number).savefig(output / f"{path.stem}_{count}.png", dpi=90)
    plt.close("all")
    print(f"{path.stem} took {time.perf_counter() - start:.0f} s", flush=True)
