"""LDPC decoding and simulation beside the prototype and the peers, as ratios from one run.

The contenders take turns, and each one's best time counts, so that a busy machine hurts all
alike. Set AFF3CT to the path of its binary to include it.
"""

import importlib.util
import os
import re
import runpy
import shutil
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np

import codes
import fgraph as fg
from fgraph.cli.console import print_table

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared"
MACKAY = SHARED / "data/matrices/aff3ct/MACKAY_504_1008.alist"
MIN_SUM = "min-sum:0.8125"
SINGLE = "nr:25344,8448"
LINES = [
    (rule, *end) for rule in (MIN_SUM, "sum-product") for end in ((10, "none"), (50, "parity"))
]


def race(jobs, rounds=7):
    """Return each job's best time in seconds, and its result."""
    results, best = {name: job() for name, job in jobs.items()}, dict.fromkeys(jobs, np.inf)
    for _ in range(rounds):
        for name, job in jobs.items():
            start = time.perf_counter()
            job()
            best[name] = min(best[name], time.perf_counter() - start)
    return best, results


def noisy_zeros(code, ebn0, frames):
    return codes.transmit(code, np.zeros((frames, code.n), np.uint8), ebn0, seed=1)


def ours(code, llrs, rule=MIN_SUM, iterations=10, stop="none", workers=1, **options):
    options = {"rule": rule, "iterations": iterations, "stop": stop, "workers": workers, **options}
    decoder = codes.decoder(code, schedule="layered", engine="compiled", **options)
    return lambda: decoder(llrs).bits


def fer(decoded):
    """Return the share of words, given as bits or LLRs, that are not all zero."""
    bits = decoded < 0 if decoded.dtype.kind == "f" else decoded
    return f"{bits.any(axis=1).mean():.2e}"


def prototype(llrs):
    """Return a job for each line, or nothing where the prototype is absent."""
    if not (SHARED / "prototypes/lanes.py").exists():
        return {}
    lanes = runpy.run_path(str(SHARED / "prototypes/lanes.py"))
    _, starts, columns = lanes["read_alist"](MACKAY)
    rules = {MIN_SUM: lanes["normalized_min_sum"], "sum-product": lanes["sum_product"]}
    decoders = {name: lanes["compile_layered"](rule) for name, rule in rules.items()}

    def job(rule, iterations, stop):
        out = np.zeros_like(llrs)
        return lambda: (
            decoders[rule](starts, columns, llrs, iterations, stop == "parity", out) or out
        )

    return {line: job(*line) for line in LINES}


def four_lines(code, llrs):
    theirs, rows = prototype(llrs), []
    for line in LINES:
        jobs = {"ours": ours(code, llrs, *line)} | ({"theirs": theirs[line]} if theirs else {})
        best, results = race(jobs)
        rows.append([*line])
        for name in jobs:
            rows[-1] += [f"{llrs.size / best[name] / 1e6:.0f}", fer(results[name])]
        rows[-1] += [f"{best['theirs'] / best['ours']:.2f}"] if theirs else []
    columns = ["rule", "iterations", "stop", "Mb/s", "FER", "prototype", "FER", "ratio"]
    print_table(columns[: len(rows[0])], rows, f"{code.name}, 2 dB, layered, float32, one core")


def deciding(code, llrs, precision):
    """Return a job that reads out the hard decisions alone, as a simulation does."""
    bits = code.graph.all_variables
    options = {"rule": MIN_SUM, "schedule": "layered", "iterations": 10, "stop": "none"}
    plan = fg.Plan(code.graph, inputs=bits, precision=precision, **options)
    return lambda: plan.run(llrs, read="decisions", workers=1).decisions(bits)


def variants(code, llrs):
    fixed = {
        "float32, 10 iterations": ours(code, llrs),
        "a user's rule": ours(code, llrs, f"{ROOT}/docs/examples/my_rule.py:my_min_sum"),
        "int16": ours(code, llrs, precision="int16"),
        "int8": ours(code, llrs, precision="int8"),
        "two threads": ours(code, llrs, workers=2),
    }
    hard = {f"{name}, decisions only": deciding(code, llrs, name) for name in ("float32", "int8")}
    stopping = {
        f"{name}, parity stop": ours(code, llrs, MIN_SUM, 50, "parity", precision=name)
        for name in ("float32", "int8")
    }
    rows = []
    for jobs in fixed, hard, stopping:
        best, results = race(jobs, 30)
        first = next(iter(best.values()))
        rows += [
            [k, f"{llrs.size / t / 1e6:.0f}", fer(results[k]), f"{first / t:.2f}"]
            for k, t in best.items()
        ]
    print_table(["layered " + MIN_SUM, "Mb/s", "FER", "ratio to its float32 line"], rows)


def simulation(code, llrs, batches=32):
    """Time whole simulations against decoding as many frames. Neither counts building the plan.

    These runs are too long to fall into a quiet moment, so the median of the rounds counts.
    """
    options = {"rule": MIN_SUM, "schedule": "layered", "frame_errors": 10**9}
    decode, frames, rounds = ours(code, llrs, MIN_SUM, 50, "parity"), batches * len(llrs), []
    rate = fer(decode())
    for _ in range(15):
        seconds = timeit.timeit(decode, number=batches)
        curves = [codes.simulate(code, 2, max_frames=frames, workers=n, **options) for n in (1, 2)]
        rounds.append([seconds, *(curve.points[0].seconds for curve in curves)])
    speeds = frames * code.n / np.array(rounds) / 1e6
    ratios = [1, *np.median(speeds[:, 1:] / speeds[:, :-1], axis=0)]
    names = "decoding", "simulating", "simulating on two cores"
    rates = rate, *(f"{curve.points[0].fer:.2e}" for curve in curves)
    rows = [
        [name, f"{speed:.0f}", rate, f"{ratio:.2f}"]
        for name, speed, rate, ratio in zip(names, np.median(speeds, 0), rates, ratios, strict=True)
    ]
    print_table([f"layered {MIN_SUM}, parity stop", "Mb/s", "FER", "ratio to the line above"], rows)


SIZE = """
import sys, time, codes
codes.simulate("hamming:7,4", 1)
code = codes.load(sys.argv[1])
start = time.perf_counter()
code.k
print(time.perf_counter() - start)
codes.simulate(code, 2, rule="min-sum:0.8125", schedule="layered", max_frames=128, workers=1)
status = open("/proc/self/status").read() if sys.platform == "linux" else "VmHWM: 0"
print(int(status.split("VmHWM:")[1].split()[0]) / 1024)
"""


def sizes(code, llrs):
    cases = {code.name: (code, llrs)}
    for name, frames in ("regular:6480,3,6", 512), ("regular:64800,3,6", 64), (SINGLE, 32):
        long = codes.load(name)
        cases[name] = long, noisy_zeros(long, 2, frames)
    jobs = {name: ours(*case) for name, case in cases.items()}
    options = {"rule": MIN_SUM, "schedule": "layered", "iterations": 10, "stop": "none"}
    alone = codes.decoder(cases[SINGLE][0], workers=1, **options)
    jobs[SINGLE] = lambda: [alone(frame) for frame in cases[SINGLE][1]]
    best, _ = race(jobs, 15)
    rates = {name: 10 * c.matrix.nnz * len(x) / best[name] / 1e6 for name, (c, x) in cases.items()}
    rows = []
    for name, rate in rates.items():
        source = MACKAY if name == code.name and MACKAY.exists() else name
        seconds, memory = map(
            float, subprocess.check_output([sys.executable, "-c", SIZE, source]).split()
        )
        ratio = rate / rates[code.name]
        rows.append(
            [
                name,
                1 if name == SINGLE else len(cases[name][1]),
                f"{rate:.0f}",
                f"{ratio:.2f}",
                f"{seconds:.2f}",
                f"{memory:.0f}",
            ]
        )
    columns = ["code", "frames a call", "M edges/s", "ratio", "rank and encoder, s", "peak MB"]
    print_table(columns, rows)


FIRST_FRAME = """
import os, codes.cli.simulate
codes.simulate("wimax:576,1/2", 2, max_frames=1)
os._exit(0)
"""


def start_up():
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode

    def seconds(*arguments, **environment):
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, *arguments],
            check=True,
            capture_output=True,
            env=os.environ | environment,
        )
        return time.perf_counter() - start

    simulate = ["-c", FIRST_FRAME]
    rows = [
        [name, f"{min(seconds(*arguments) for _ in range(4)):.2f}"]
        for name, arguments in (
            ("import fgraph", ["-c", "import fgraph"]),
            ("fgraph --help", ["-m", "fgraph", "--help"]),
            ("simulate, to the end of one frame, cached", simulate),
        )
    ]
    with tempfile.TemporaryDirectory() as empty:
        rows.append(
            [
                "the same, nothing cached",
                f"{seconds(*simulate, FGRAPH_CACHE=empty, NUMBA_CACHE_DIR=empty):.2f}",
            ]
        )
    print_table(["whole process", "seconds"], rows)


def ldpc_package(code, llrs):
    import ldpc
    from scipy.sparse import csr_matrix

    llrs = llrs[:300].astype(float)
    for rule, method in (MIN_SUM, "minimum_sum"), ("sum-product", "product_sum"):
        options = {
            "bp_method": method,
            "ms_scaling_factor": 0.8125,
            "input_vector_type": "received_vector",
        }
        decoder = ldpc.BpDecoder(csr_matrix(code.matrix), error_rate=0.1, max_iter=50, **options)
        seconds = errors = 0
        for frame in llrs:
            decoder.update_channel_probs(1 / (1 + np.exp(np.abs(frame))))
            word, start = (frame < 0).astype(np.uint8), time.perf_counter()
            errors += decoder.decode(word).any()
            seconds += time.perf_counter() - start
        yield "ldpc", rule, "flooding", 50, "parity", llrs.size / seconds / 1e6, errors / len(llrs)


def aff3ct(binary, rule, iterations, stop):
    """Return the coded Mb/s of its decoder and of its whole simulation, and the FER."""
    arguments = (
        f"-C LDPC --dec-h-path {MACKAY} -m 2 -M 2 -t 1 -e 300 --src-type AZCW --enc-type AZCW "
        f"--chn-implem FAST --dec-type BP_HORIZONTAL_LAYERED --dec-simd INTER -i {iterations} "
        "--ter-freq 0 --sim-stats "
        + ("--dec-implem NMS --dec-norm 0.8125" if rule == MIN_SUM else "--dec-implem SPA")
        + " --dec-no-synd" * (stop == "none")
    )
    printed = subprocess.check_output(
        [binary, *arguments.split()], text=True, stderr=subprocess.DEVNULL
    )
    rows = [re.split(r"\|+", line) for line in printed.splitlines() if "|" in line]
    *_, rate, whole, _ = [row for row in rows if row[0][0] != "#"][-1]
    decoder = next(row for row in rows if "decode_siho" in row[1])[6]
    return 2 * float(decoder), 2 * float(whole), float(rate)  # it counts information bits


def beside_aff3ct(binary, code, llrs):
    rows = []
    for line in LINES:
        options = dict(zip(("rule", "iterations", "stop"), line, strict=True))
        options |= {"schedule": "layered", "workers": 1, "max_frames": 4 * len(llrs)}
        theirs, decoding, whole = [], [], []
        for _ in range(3):
            theirs.append(aff3ct(binary, *line))
            best, _ = race({"": ours(code, llrs, *line)}, 2)
            decoding.append(llrs.size / best[""] / 1e6)
            (point,) = codes.simulate(code, 2, frame_errors=10**9, **options).points
            whole.append(point.counts.frames * code.n / point.seconds / 1e6)
        *speeds, rate = np.max(theirs, axis=0)
        rows.append([*line[:2], f"{point.fer:.2e}", f"{rate:.2e}"])
        for own, speed in zip((max(decoding), max(whole)), speeds, strict=True):
            rows[-1] += [f"{own:.0f}", f"{speed:.1f}", f"{own / speed:.1f}"]
    columns = ["rule", "iterations", "FER", "its FER"]
    columns += [name for work in ("decoding", "simulating") for name in (work, "its", "ratio")]
    print_table(columns, rows, "Beside AFF3CT, in Mb/s. It simulates the all-zero word.")


def peers(code, llrs):
    found = list(ldpc_package(code, llrs)) if importlib.util.find_spec("ldpc") else []
    binary = os.environ.get("AFF3CT") or shutil.which("aff3ct")
    if binary and MACKAY.exists():
        beside_aff3ct(binary, code, llrs)
    rows = []
    for peer, rule, schedule, iterations, stop, speed, rate in found:
        decoder = codes.decoder(
            code, rule=rule, schedule=schedule, iterations=iterations, stop=stop, workers=1
        )
        best, results = race({"": lambda decoder=decoder: decoder(llrs).bits}, 3)
        own = llrs.size / best[""] / 1e6
        rows.append(
            [
                peer,
                rule,
                schedule,
                iterations,
                f"{speed:.2f}",
                f"{rate:.2e}",
                f"{own:.0f}",
                fer(results[""]),
                f"{own / speed:.0f}",
            ]
        )
    columns = ["peer", "rule", "schedule", "iterations", "Mb/s", "FER", "ours", "FER", "ratio"]
    print_table(columns, rows) if rows else print("The package ldpc is not installed.")


def main():
    code = codes.load(MACKAY if MACKAY.exists() else "regular:1008,3,6")
    llrs = noisy_zeros(code, 2, 4096)
    parts = {"lines": four_lines, "variants": variants, "simulation": simulation}
    parts |= {"sizes": sizes, "peers": peers, "start": lambda *_: start_up()}
    for name, part in parts.items():
        if name in sys.argv[1:] or len(sys.argv) == 1:
            part(code, llrs)
            print()


if __name__ == "__main__":
    main()
