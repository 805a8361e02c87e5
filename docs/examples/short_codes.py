"""Redraw the figures of Tong, Lin, Kavčić, Bai and Ping, "On short forward error-correcting codes
for wireless communication systems".

Each curve goes on until its frame error rate is 1e-3 or less. The counts are kept in the output
folder, so a run that is stopped resumes, and one with more --frame-errors refines the last.
"""

import argparse
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import codes

TARGET = 1e-3


@dataclass(frozen=True)
class Line:
    """A curve: the code, its decoder, and the first point and the step in dB."""

    code: str
    decoder: str
    start: float
    step: float = 0.5
    options: dict[str, Any] = field(default_factory=dict)


def near_ml(code: str, order: int, start: float) -> Line:
    # The tolerance spares the later rounds for frames whose best word is beyond doubt.
    return Line(code, f"abp-osd:{order}", start, options={"iterations": 20, "tolerance": 1e-5})


def bp(code: str, start: float = 1.0, step: float = 0.5) -> Line:
    return Line(code, "bp", start, step, {"schedule": "layered"})


CZ5, CZ6, CZ10 = "zigzag:16,5,5", "zigzag:14,6,6", "zigzag:8,10,10"
FIGURES = {
    2: [Line("rs:31,25", "hard", 3), near_ml("rs:31,25", 1, 3), near_ml("random:155,125", 1, 3)],
    3: [
        Line("rs:63,55", "hard", 4),
        near_ml("rs:63,55", 3, 3.5),
        near_ml("random:378,330", 3, 3.5),
    ],
    4: [
        bp(code, 1.0, 0.25)
        for code in ("zigzag:72,4,4", "wimax:576,1/2", "zigzag:288,4,4", "wimax:2304,1/2")
    ],
    9: [bp(CZ6), bp("zigzag:34,6,6"), Line("conv:200,753,561", "viterbi", 1)],
    8: [bp(CZ6), bp(CZ10), near_ml(CZ6, 3, 1.5), near_ml(CZ10, 3, 1.5)],
    7: [near_ml(code, 3, 1.5) for code in (CZ5, CZ6, CZ10, "random:160,80")],
}


def walk(line: Line, arguments: argparse.Namespace) -> codes.Curve:
    """Simulate a curve point by point, down to the target."""
    name = line.code.replace("753,561", "7,5") if arguments.quick else line.code
    code, label = codes.load(name), f"{name}, {line.decoder}"
    errors = arguments.frame_errors
    options = {"frame_errors": errors, "max_frames": math.ceil(errors / TARGET), **line.options}
    if arguments.quick:
        options |= {"max_frames": 16, "iterations": 2, "engine": "plain", "schedule": None}
    points: list[codes.Point] = []
    while not points or (points[-1].fer > TARGET and not arguments.quick):
        points += codes.simulate(
            code,
            line.start + line.step * len(points),
            decoder=line.decoder,
            label=label,
            workers=arguments.workers,
            out=arguments.out / f"counts{'-quick' * arguments.quick}.csv",
            **options,
        ).points
    return codes.Curve(label, tuple(points))


def crossing(values: list[float], rates: list[float]) -> str:
    """Return the Eb/N0 at the target, from the last two points that have errors."""
    seen = [(value, math.log(rate)) for value, rate in zip(values, rates, strict=True) if rate]
    end = next((i for i, (_, log) in enumerate(seen) if log <= math.log(TARGET)), len(seen) - 1)
    if end < 1 or seen[end][1] >= seen[end - 1][1]:
        return "-"
    (x0, y0), (x1, y1) = seen[end - 1 : end + 1]
    return f"{x0 + (x1 - x0) * (math.log(TARGET) - y0) / (y1 - y0):.2f} dB"


def error_rates(number: int, ax: Any, arguments: argparse.Namespace) -> None:
    """Draw a figure's curves. Below each near-ML curve, dashed, is its ML lower bound."""
    curves = [walk(line, arguments) for line in FIGURES[number]]
    lines = {}
    if number in (2, 3, 7):
        code, first = codes.load(FIGURES[number][-1].code), FIGURES[number][-1].start
        values = np.linspace(first, first + 2.5, 26)
        limit = codes.analysis.normal_approximation(code.n, code.k, values)
        lines[f"normal approximation ({code.n},{code.k})"] = values, limit
    codes.plot_curves(curves, lines=lines, ax=ax)
    ax.set_ylim(1e-4, 1)
    for place, (line, curve) in enumerate(zip(FIGURES[number], curves, strict=True)):
        values, last = [point.value for point in curve.points], curve.points[-1]
        text = f"FER 1e-3 at {crossing(values, [point.fer for point in curve.points])}"
        if "osd" in line.decoder:
            bounds = [point.ml_lower_bound for point in curve.points]
            ax.plot(values, [bound or math.nan for bound in bounds], "--", color=f"C{place}", lw=1)
            text += f", its ML bound at {crossing(values, bounds)}"
        tally = f"{last.counts.frame_errors} errors in {last.counts.frames} at {last.value} dB"
        print(f"Figure {number}  {curve.label:28} {text}; {tally}", flush=True)


def spectra(ax: Any) -> None:
    """Draw Figure 6: the mean spectra of ensembles of (160,80) codes."""
    for name in ("zigzag:40,2,2", "zigzag:20,4,4", CZ5, CZ10, "random:160,80"):
        spectrum = codes.analysis.ensemble_spectrum(name)
        weights = np.flatnonzero(spectrum[:61])[1:]
        ax.semilogy(weights, spectrum[weights], "k--" if "random" in name else "-", label=name)
        reached = np.argmax(spectrum[1:].cumsum() >= 1) + 1
        print(f"Figure 6  {name:28} one codeword on average up to weight {reached}")
    ax.set(xlabel="weight", ylabel="mean number of codewords", ylim=(1e-12, 1e22))
    ax.grid(color="0.85")
    ax.legend(fontsize="small")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a few frames, and a small trellis")
    parser.add_argument("--figures", type=int, nargs="+", choices=[6, *FIGURES])
    parser.add_argument("--frame-errors", type=int, default=100)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--out", type=Path, default=Path("short-codes"), help="a folder")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    for number in arguments.figures or [6, *FIGURES]:
        figure = Figure(figsize=(5.6, 4.2), dpi=90, layout="constrained")
        ax = figure.subplots()
        if number == 6:
            spectra(ax)
        else:
            error_rates(number, ax, arguments)
        note = "; dashed: ML lower bounds" * (number in (2, 3, 7, 8))
        ax.set_title(f"After Tong and others, Figure {number}{note}", fontsize="medium")
        figure.savefig(arguments.out / f"short-codes-{number}.png")


if __name__ == "__main__":
    main()
