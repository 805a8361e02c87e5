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
from pathlib import Path

import numpy as np

import codes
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
    return lambda: decoder(llrs).llr


def fer(llrs):
    return f"{(llrs < 0).any(axis=1).mean():.2e}"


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


def variants(code, llrs):
    options = {"rule": MIN_SUM, "schedule": "layered", "frame_errors": 10**9}
    frames, rows = 10 * len(llrs), []
    own = f"{ROOT}/docs/examples/my_rule.py:my_min_sum"
    fixed = {
        "float32, 10 iterations": ours(code, llrs),
        "a user's rule": ours(code, llrs, own),
        "int16": ours(code, llrs, precision="int16"),
        "int8": ours(code, llrs, precision="int8"),
        "two threads": ours(code, llrs, workers=2),
    }
    stopping = {
        "float32, parity stop": ours(code, llrs, MIN_SUM, 50, "parity"),
        "int8, parity stop": ours(code, llrs, MIN_SUM, 50, "parity", precision="int8"),
    }
    for jobs in fixed, stopping:
        best, results = race(jobs, 15)
        first = next(iter(best.values()))
        rows += [
            [k, f"{llrs.size / t / 1e6:.0f}", fer(results[k]), f"{first / t:.2f}"]
            for k, t in best.items()
        ]
    points = {1: [], 2: []}
    for workers in (1, 2) * 4:
        first = min(first, *race({"": stopping["float32, parity stop"]}, 2)[0].values())
        points[workers] += codes.simulate(
            code, 2, max_frames=frames, workers=workers, **options
        ).points
    for workers, found in points.items():
        seconds = min(point.seconds for point in found) / 10
        name = f"whole simulation, {workers} of the cores"
        rows.append(
            [
                name,
                f"{llrs.size / seconds / 1e6:.0f}",
                f"{found[0].fer:.2e}",
                f"{first / seconds:.2f}",
            ]
        )
    print_table(["layered " + MIN_SUM, "Mb/s", "FER", "ratio to its float32 line"], rows)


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


def aff3ct(binary):
    for rule, iterations, stop in LINES:
        arguments = (
            f"-C LDPC --dec-h-path {MACKAY} -m 2 -M 2 -t 1 -e 300 --src-type AZCW --enc-type AZCW "
            f"--dec-type BP_HORIZONTAL_LAYERED --dec-simd INTER -i {iterations} --ter-freq 0 "
            + ("--dec-implem NMS --dec-norm 0.8125" if rule == MIN_SUM else "--dec-implem SPA")
            + " --dec-no-synd" * (stop == "none")
        )
        printed = subprocess.run(
            [binary, *arguments.split()], capture_output=True, text=True, check=True
        )
        last = [line for line in printed.stdout.splitlines() if "|" in line and line[0] != "#"][-1]
        *_, rate, information_speed, _ = re.split(r"\|+", last)
        yield (
            "AFF3CT, whole simulation",
            rule,
            "layered",
            iterations,
            stop,
            2 * float(information_speed),
            float(rate),
        )


def peers(code, llrs):
    found = list(ldpc_package(code, llrs)) if importlib.util.find_spec("ldpc") else []
    binary = os.environ.get("AFF3CT") or shutil.which("aff3ct")
    found += aff3ct(binary) if binary and MACKAY.exists() else []
    rows = []
    for peer, rule, schedule, iterations, stop, speed, rate in found:
        decoder = codes.decoder(
            code, rule=rule, schedule=schedule, iterations=iterations, stop=stop, workers=1
        )
        best, results = race({"": lambda decoder=decoder: decoder(llrs).llr}, 3)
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
    print_table(columns, rows) if rows else print("No peer is installed.")


def main():
    code = codes.load(MACKAY if MACKAY.exists() else "regular:1008,3,6")
    llrs = noisy_zeros(code, 2, 4096)
    parts = {"lines": four_lines, "variants": variants, "sizes": sizes, "peers": peers}
    for name, part in (parts | {"start": lambda *_: start_up()}).items():
        if name in sys.argv[1:] or len(sys.argv) == 1:
            part(code, llrs)
            print()


if __name__ == "__main__":
    main()
