"""Training a weighted decoder, beside Sionna's, on one core; a trained decoder's speed; memory.

Sionna pins its own libraries, so --sionna names the Python of another environment, which runs this
file with --serve. It is skipped where it is absent.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

FRAMES, ITERATIONS, EBN0 = 1000, 10, 6.0
PARTS = ("step", "decoding", "memory")


def least_seconds(function, repeats):
    """Return the least processor time of some calls, after one that warms up."""
    times = []
    for _ in range(1 + repeats):
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return min(times[1:])


def serve(folder):
    """Time a step of Sionna's tutorial on weighted BP: a loss on each iteration, and Adam."""
    import torch
    from sionna.phy.fec.ldpc import LDPCBPDecoder, WeightedBPCallback

    torch.set_num_threads(1)
    given = np.load(folder / "frames.npz")
    matrix, logits, bits = (
        given["matrix"],
        -torch.tensor(given["llrs"]),
        torch.tensor(given["sent"]),
    )
    weights = WeightedBPCallback(int(matrix.sum()), pcm=matrix)
    options = {"hard_out": False, "num_iter": 1, "return_state": True, "v2c_callbacks": [weights]}
    optimizer, times = torch.optim.Adam([weights.weights], lr=0.01), {}
    for rule in "boxplus", "boxplus-phi":
        decoder = LDPCBPDecoder(matrix, cn_update=rule, **options)

        def step(decoder=decoder):
            loss, messages = 0, None
            for _ in range(ITERATIONS):
                beliefs, messages = decoder(logits, msg_v2c=messages)
                loss = loss + torch.nn.functional.binary_cross_entropy_with_logits(beliefs, bits)
            optimizer.zero_grad()
            (loss / ITERATIONS).backward()
            optimizer.step()

        times[rule] = least_seconds(step, 3)
    assert (weights.weights != 1).any()
    np.savez(folder / "times.npz", **times)


def random_frames(code, count, ebn0):
    import codes

    sent = code.encode(np.random.default_rng(0).integers(2, size=(count, code.k)))
    return sent, codes.transmit(code, sent, ebn0, seed=0)


def step(code, python):
    import codes
    from codes.training.learner import Learner

    sent, llrs = random_frames(code, FRAMES, EBN0)
    learner = Learner(code, codes.DecoderOptions(iterations=ITERATIONS, workers=1), None, None)
    ours = least_seconds(lambda: learner.step(sent, llrs, 0.01), 20)
    print(f"A step on {FRAMES} frames of {code.name}, {ITERATIONS} iterations: {1e3 * ours:.1f} ms")
    with tempfile.TemporaryDirectory() as name:
        matrix = code.matrix.toarray().astype(int)
        np.savez(Path(name, "frames.npz"), matrix=matrix, llrs=llrs, sent=sent.astype(np.float32))
        run = subprocess.run([python, __file__, "--serve", name], capture_output=True, text=True)
        if run.returncode:
            print(f"  Sionna is skipped: {run.stderr.strip().splitlines()[-1]}")
            return
        with np.load(Path(name, "times.npz")) as times:
            for rule, theirs in times.items():
                print(f"  Sionna, {rule}: {1e3 * theirs:.0f} ms, {theirs / ours:.1f} times")


def decoding(bch):
    import codes

    layered = {"rule": "min-sum", "schedule": "layered"}
    print("The speed of a trained decoder over that of the untrained one")
    print(f"  {'':<58}all iterations   stop at parity")
    for code, ebn0, frames, per, options in [
        (bch, EBN0, 8192, "edge", {}),
        (bch, EBN0, 8192, "iteration,edge", {}),
        (codes.load("wimax:576,1/2"), 2.5, 4096, "edge", layered),
        (codes.load("wimax:576,1/2"), 2.5, 4096, "edge", layered | {"precision": "int8"}),
        (codes.load("nr:8448,4224"), 1.5, 64, "edge", layered),
    ]:
        options = options | {"iterations": ITERATIONS, "workers": 1}
        weights = codes.train(code, ebn0 - 1.5, per=per, steps=10, **options).weights
        llrs, ratios = random_frames(code, frames, ebn0)[1], []
        for stop in "none", "parity":
            decoders = [
                codes.decoder(code, stop=stop, weights=x, **options) for x in (None, weights)
            ]
            turns = [
                [least_seconds(partial(x.decide, llrs), 1) for x in decoders] for _ in range(15)
            ]
            ratio = np.median([untrained / trained for untrained, trained in turns])
            ratios.append(f"{ratio:>14.2f}")
        rule, precision = options.get("rule", "sum-product"), options.get("precision", "float32")
        print(f"  {f'{code.name}, {rule}, {precision}, per {per}':<58}{'   '.join(ratios)}")


def memory():
    program = (
        "import codes, resource, time; start = time.process_time();"
        "codes.train('nr:8448,4224', 1.0, iterations=10, steps=10);"
        "megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024;"
        "print(f'{megabytes:.0f} MB, {time.process_time() - start:.1f} s')"
    )
    used = subprocess.check_output([sys.executable, "-c", program], text=True).strip()
    print(f"Ten steps on nr:8448,4224, {ITERATIONS} iterations, compiling included: {used}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sionna", default=sys.executable, metavar="PYTHON")
    parser.add_argument("--code", default="bch:63,45", help="A name, or the file of a matrix.")
    parser.add_argument("--only", choices=PARTS)
    parser.add_argument("--serve", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    if arguments.serve:
        serve(arguments.serve)
        return
    import codes

    code = codes.load(arguments.code)
    parts = lambda: step(code, arguments.sionna), lambda: decoding(code), memory
    for name, part in zip(PARTS, parts, strict=True):
        if arguments.only in (None, name):
            part()


if __name__ == "__main__":
    main()
