"""Redraw the comparisons of Jacobson, "Performance of the sum-product decoding algorithm on factor
graphs with short cycles", for the (3,0), (8,4) and (16,11) codes.
"""

import argparse
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

import codes

#: The paper's matrices of the (8,4) code, with its total and successful BER at 8 dB.
HAMMING_8 = {
    "A": ("11101000 11010100 10110010 01110001", 8.33e-6, 2.81e-6),
    "1": ("10100101 11010100 00010111 11101000", 7.78e-6, 2.99e-6),
    "2": ("11101000 01001101 10011001 00101011", 7.31e-5, 3.87e-5),
    "5": ("01011010 10011001 11010100 11111111", 5.83e-5, 1.74e-5),
}

#: Its BER at 8 dB for the (16,11) code, by the numbers of columns of weights 1 to 5.
HAMMING_16 = {"5 0 10 0 1": 9.24e-6, "2 6 6 2 0": 4.94e-6, "3 6 4 2 1": 1.13e-5}

#: Two matrices of the (3,0) code. Adding a row of the first to another removes its cycles.
TRIVIAL = {"A": "110 111 011", "B": "110 001 011"}


def code_of(rows: str, name: str) -> codes.Code:
    return codes.Code([[int(bit) for bit in row] for row in rows.split()], name=name)


def trivial(folder: Path) -> None:
    print("(3,0): the tree of bit 1 after one iteration")
    for name, rows in TRIVIAL.items():
        own = codes.analysis.Pseudocode(code_of(rows, name), root=1, iterations=1)
        own.tree.draw(folder / f"trivial-{name}.svg")
        spurious = own.words().spurious.sum()
        print(f"  {name}: n {own.n}, checks {own.checks}, k {own.k}, spurious words {spurious}")


def pseudocodes(family: list[codes.Code], sizes: Any, skews: Any) -> None:
    for code, marker in zip(family, "os^D", strict=True):
        print(f"Table III, {code.name}")
        summed = codes.analysis.Pseudocode(code, root=range(code.n), iterations=4)
        for tree in list(summed.tree.by_iteration())[1:]:
            print("  " + "".join(f"{count:6}" for count in tree.multiplicities))
        own, look = codes.analysis.Pseudocode(code, 0, 8), {"marker": marker, "fillstyle": "none"}
        degrees = [tree.skew_degrees for tree in own.tree.by_iteration()][1:]
        print(f"  skew after one iteration: {degrees[0]:.2f}°")
        sizes.semilogy(range(1, 9), [k for _, _, k in own.sizes()[1:]], label=code.name, **look)
        skews.plot(range(1, 9), degrees, **look)
    sizes.set(xlabel="iterations", ylabel="k of the pseudocode", title="(8,4): growth")
    skews.set(xlabel="iterations", ylabel="degrees", title="(8,4): skew")
    sizes.legend()


def error_rates(family: list[codes.Code], paper: list[Any], ax: Any, **run: Any) -> None:
    """Print and plot the BER over all bits, beside the paper's at 8 dB."""
    print(f"{'':28}{'dB':>4}{'errors':>8}{'total':>10}{'successful':>12}  paper, 8 dB")
    for code, published, marker in zip(family, paper, "os^Dv", strict=False):
        points = codes.simulate(code, iterations=20, **run).points
        last = points[-1]
        rates = [point.value for point in points], [point.coded_ber for point in points]
        (line,) = ax.semilogy(*rates, marker=marker, fillstyle="none", label=code.name)
        ax.plot([8.25] * len(published[:1]), published[:1], "<", color=line.get_color())
        print(
            f"{code.name:28}{last.value:4g}{last.counts.frame_errors:8}{last.coded_ber:10.2e}"
            f"{last.successful_ber:12.2e}  {' '.join(f'{rate:.2e}' for rate in published)}"
        )
    title = f"({family[0].n},{family[0].k}): BER, with the paper's at 8 dB (◀)"
    ax.set(xlabel="$E_b/N_0$ (dB)", title=title)
    ax.legend()


def column_weights(code: codes.Code) -> str:
    counts = codes.analysis.describe(code)["column_weights"]
    return " ".join(str(counts.get(weight, 0)) for weight in range(1, 6))


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="stop at 4 dB, with few errors")
    parser.add_argument("--frame-errors", type=int, default=400)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--out", type=Path, default=Path("."), help="the folder for the pictures")
    given = parser.parse_args(arguments)
    given.out.mkdir(parents=True, exist_ok=True)
    run: dict[str, Any] = {"ebn0": [2, 4, 6, 7, 8], "frame_errors": given.frame_errors}
    run = ({"ebn0": [2, 4], "frame_errors": 20} if given.quick else run) | {
        "workers": given.workers
    }
    figure = Figure(figsize=(10, 7.5), dpi=90, layout="constrained")
    (sizes, skews), (short, longer) = figure.subplots(2, 2)

    trivial(given.out)
    family = [code_of(rows, f"matrix {name}") for name, (rows, _, _) in HAMMING_8.items()]
    pseudocodes(family, sizes, skews)
    error_rates(family, [rates for _, *rates in HAMMING_8.values()], short, **run)

    frames = 5000 if given.quick else None
    found = codes.analysis.search_matrix(
        "extended-hamming:16,11", 8, iterations=20, frames=frames, workers=given.workers
    )
    weights = [column_weights(own.code) for own in found.screened]
    family = [
        codes.Code(own.code.matrix, name=f"columns {name}")
        for own, name in zip(found.screened, weights, strict=True)
    ]
    paper = [[HAMMING_16[name]] if name in HAMMING_16 else [] for name in weights]
    error_rates(family, paper, longer, **run)
    best = found.best
    print(f"The search's best, {best.coded_ber:.2e} ± {1.96 * best.standard_error:.1e}:")
    print(*("".join(map(str, row)) for row in best.code.matrix.toarray()))
    for ax in figure.axes:
        ax.grid(alpha=0.25)
    figure.savefig(given.out / "short-cycles.png")


if __name__ == "__main__":
    main()
