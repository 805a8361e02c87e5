"""Multiplicities of computation trees, in exact integers, on MacKay's (8000,4000) code."""

import time
from pathlib import Path

import codes
import fgraph as fg

MACKAY = Path(__file__).resolve().parents[3] / "shared/data/matrices/aff3ct/MACKAY_4000_8000.alist"


def main():
    code = codes.load(MACKAY if MACKAY.exists() else "regular:8000,3,6")
    graph = code.graph
    print(f"{code.name}, 50 iterations")
    print(f"{'schedule':10}{'roots':>6}{'seconds':>9}{'digits of n':>13}")
    for schedule in "flooding", "layered":
        for roots in graph["x"][:1], graph["x"]:
            start = time.perf_counter()
            counts = fg.computation_tree(graph, roots, 50, schedule=schedule).multiplicities
            seconds = time.perf_counter() - start
            print(f"{schedule:10}{len(roots):6}{seconds:9.2f}{len(str(counts.sum())):13}")


if __name__ == "__main__":
    main()
