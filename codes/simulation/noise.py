"""Gaussian noise, fast enough to keep up with the decoder.

This is the Box-Muller transform in a form that the compiler vectorizes, on 256 streams of
Blackman and Vigna's xoshiro128++. The radius comes from 62 random bits, so the tails are right
out to 9 standard deviations. It uses only exactly rounded operations, so a seed gives the same
noise on every processor.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable
from numpy import float32 as f32
from numpy import int32 as i32
from numpy import uint32 as u32
from numpy.typing import NDArray

import fgraph as fg

_STREAMS = 256


@register_jitable(inline="always")
def _advance(a: Any, b: Any, c: Any, d: Any) -> Any:
    total = u32(a + d)
    result = u32(u32(u32(total << u32(7)) | u32(total >> u32(25))) + a)
    c, d = u32(c ^ a), u32(d ^ b)
    rotated = u32(u32(d << u32(11)) | u32(d >> u32(21)))
    return result, u32(a ^ d), u32(b ^ c), u32(c ^ u32(b << u32(9))), rotated


@register_jitable(inline="always")
def _uniform(high: Any, low: Any) -> Any:
    fine = (f32(i32(low >> u32(1))) + f32(0.5)) * f32(2.0**-31)
    return f32((f32(i32(high >> u32(1))) + fine) * f32(2.0**-31))


@register_jitable(inline="always")
def _squared_radius(uniform: Any) -> Any:
    """Return -ln u = -(exponent·ln 2 + 2 artanh s), with the mantissa between √½ and √2."""
    shifted = i32(f32(uniform).view(i32) - i32(0x3F3504F3))
    mantissa = i32(i32(shifted & i32(0x7FFFFF)) + i32(0x3F3504F3)).view(f32)
    s = (mantissa - f32(1)) / (mantissa + f32(1))
    z = s * s
    series = (f32(2) + z * f32(2 / 3)) + z * z * (f32(2 / 5) + z * f32(2 / 7))
    return abs(f32(i32(shifted >> i32(23))) * f32(0.69314718056) + s * series)


@register_jitable(inline="always")
def _direction(turn: Any) -> Any:
    """Return √2 times a point on the unit circle.

    An angle within ±45° is turned by 45° into the first quadrant, and two bits choose the signs.
    """
    x = f32(i32(i32(turn) >> i32(2))) * f32(np.pi * 2.0**-31)
    y = x * x
    w = y * y
    sine = x * ((f32(1) - y * f32(1 / 6)) + w * (f32(1 / 120) - y * f32(1 / 5040)))
    cosine = (f32(1) - y * f32(0.5)) + w * ((f32(1 / 24) - y * f32(1 / 720)) + w * f32(1 / 40320))
    first, second = cosine - sine, cosine + sine
    return (-first if i32(turn << u32(31)) < 0 else first), (
        -second if i32(turn << u32(30)) < 0 else second
    )


@fg.plugin.jit
def _fill(state: Any, bits: Any, mean: Any, spread: Any, out: Any) -> None:
    # Several short loops overlap better in the processor than one long one.
    noise, radii = np.empty(2 * _STREAMS, np.float32), np.empty(_STREAMS, np.float32)
    turns = np.empty(_STREAMS, np.uint32)
    for first in range(0, len(out), 2 * _STREAMS):
        for i in range(_STREAMS):
            a, b = state[i], state[i + _STREAMS]
            c, d = state[i + 2 * _STREAMS], state[i + 3 * _STREAMS]
            high, a, b, c, d = _advance(a, b, c, d)
            low, a, b, c, d = _advance(a, b, c, d)
            turn, a, b, c, d = _advance(a, b, c, d)
            state[i], state[i + _STREAMS] = a, b
            state[i + 2 * _STREAMS], state[i + 3 * _STREAMS] = c, d
            radii[i], turns[i] = _uniform(high, low), turn
        for i in range(_STREAMS):
            radii[i] = _squared_radius(radii[i])
        for i in range(_STREAMS):
            x, y = _direction(turns[i])
            radius = spread * np.sqrt(radii[i])
            noise[i], noise[i + _STREAMS] = radius * x, radius * y
        sent, received = bits[first : first + 2 * _STREAMS], out[first : first + 2 * _STREAMS]
        for i in range(len(received)):
            received[i] = (-mean if sent[i] else mean) + noise[i]


def noisy_signs(
    bits: NDArray[np.uint8], mean: float, spread: float, rng: np.random.Generator
) -> NDArray[np.float32]:
    """Return mean·(1 - 2·bits) plus Gaussian noise with standard deviation `spread`."""
    out = np.empty(bits.shape, np.float32)
    state = rng.integers(2**32, size=4 * _STREAMS, dtype=np.uint32)
    _fill(
        state, np.require(bits, np.uint8, ["C", "W"]).ravel(), f32(mean), f32(spread), out.ravel()
    )
    return out
