"""Redraw Figures 4 and 5 of Hu and Mittelholzer: ordered statistics down to a BER of 1e-6.

The paper prints neither matrix. The array code has the shape and dimension of its (4489,4158)
code. For the (1008,504) code give MacKay's alist, or a random regular code stands in for it.
"""

import argparse
from pathlib import Path

import codes

RULES = ["sum-product", "ordered:4", "ordered:3", "ordered:2", "min-sum"]


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="stop at a BER of 3e-4")
    parser.add_argument("--target", type=float, default=1e-6, help="the BER to reach")
    parser.add_argument("--mackay", default="regular:1008,3,6", help="the (1008,504) code")
    parser.add_argument("--frame-errors", type=int, default=50)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--folder", type=Path, default=Path(), help="for pictures and counts")
    given = parser.parse_args(arguments)
    given.folder.mkdir(parents=True, exist_ok=True)
    comparisons = []
    for name, source, start, step in (
        ("4489", "array:67,5", 4.2, 0.1),
        ("1008", given.mackay, 1.5, 0.2),
    ):
        comparison = codes.analysis.compare_rules(
            source,
            RULES[::2] if given.quick else RULES,
            3e-4 if given.quick else given.target,
            rate="ber",
            start=start + 2 * step * given.quick,
            step=step,
            schedule="flooding",
            iterations=80,
            all_zero=True,
            frame_errors=given.frame_errors,
            workers=given.workers,
            out=given.folder / f"ordered-{name}.csv",
            plot=given.folder / f"ordered-{name}.png",
        )
        print(comparison, end="\n\n", flush=True)
        comparisons.append(comparison)
    return comparisons


if __name__ == "__main__":
    main()
