"""Redraw Figures 1 to 6 of Clevorn and Vary: lookup-sum on two difference-set codes.

Each picture has the error rate, the mean iterations, and the weighted operations of a check.
"""

import argparse
from pathlib import Path

import codes
import fgraph as fg

# The tanh rule is sum-product in the form that the paper counts.
RULES = ["tanh", "lookup-sum:16", "lookup-sum:1", "corrected", "min-sum"]
TABLE_II = {
    "min-sum": lambda j: 3 * j,
    "lookup-sum:1,2": lambda j: 16 * j - 9,
    "box-plus:unbalanced,table": lambda j: 27 * j - 18,
    "tanh": lambda j: 61 * j - 1,
}


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="three rules, to a FER of 0.05")
    parser.add_argument("--frame-errors", type=int, default=100)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--folder", type=Path, default=Path(), help="for pictures and counts")
    given = parser.parse_args(arguments)
    given.folder.mkdir(parents=True, exist_ok=True)
    comparisons = []
    for length, weight in (73, 9), (273, 17):
        comparison = codes.analysis.compare_rules(
            f"dsc:{length}",
            RULES[::2] if given.quick else RULES,
            0.05 if given.quick else 1e-3,
            start=2.25 if given.quick else 1.5,
            step=0.5,
            schedule="flooding",
            iterations=50,
            frame_errors=given.frame_errors,
            workers=given.workers,
            out=given.folder / f"lookup-{length}.csv",
            plot=given.folder / f"lookup-{length}.png",
        )
        print(comparison)
        for rule, formula in TABLE_II.items():
            counted = fg.cost(rule, weight).weighted
            print(f"{rule}, J = {weight}: {counted} wOp counted, {formula(weight)} in Table II")
        print(flush=True)
        comparisons.append(comparison)
    return comparisons


if __name__ == "__main__":
    main()
