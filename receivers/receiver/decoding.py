"""A decoder outside the graph, for the codes of all users."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import codes
from codes.decoders.base import Decoder, decided_message
from receivers.receiver.design import OutsideDecoder
from receivers.users import split, user_codes


@dataclass(frozen=True)
class _EachUser:
    """Decodes each user's LLRs on their own. A frame takes the iterations of its slowest user."""

    parts: tuple[codes.Code, ...]
    decoders: list[Decoder]

    def __call__(self, llrs: NDArray[np.floating], /) -> codes.Decoded:
        by_user = split(llrs, [part.n for part in self.parts])
        results = [
            decode(user_llrs) for decode, user_llrs in zip(self.decoders, by_user, strict=True)
        ]
        return codes.Decoded(
            np.hstack([result.bits for result in results]),
            np.hstack([result.llr for result in results]),
            np.max([result.iterations for result in results], axis=0),
            np.all([result.valid for result in results], axis=0),
            np.hstack(list(map(decided_message, self.parts, results))),
        )


def outside_decoder(code: codes.Code, outside: OutsideDecoder) -> Decoder:
    """Return the decoder of a link's code."""
    parts = user_codes(code)
    built = {x.digest: x for x in parts}
    decoders = {key: codes.decoder(x, outside.kind, **outside.options) for key, x in built.items()}
    if len(parts) == 1:
        return decoders[code.digest]
    return _EachUser(parts, [decoders[part.digest] for part in parts])
