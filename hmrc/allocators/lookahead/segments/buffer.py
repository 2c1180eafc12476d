"""The whole clip's pictures in the VBV, as far as the pre-analysis can tell."""

import numpy as np

from hmrc.allocators.lookahead.blocks import Numbers
from hmrc.allocators.lookahead.rate_control.vbv import LARGEST_PICTURE, PLANNED_FULL, Join, Vbv

_LEADING_SAFETY = 1.1  # a factor on the leading pictures' expected bits


def within_buffer(bits: Numbers, vbv: Vbv) -> Numbers:
    """Each stretch that would empty the buffer is scaled down until it just does not."""
    sizes = bits.clip(max=LARGEST_PICTURE * vbv.size_bits).tolist()
    floor_bits, fullness_bits, start = vbv.planned_floor * vbv.size_bits, vbv.fullness_bits, 0
    while start < len(sizes):
        scale, end, total_bits, last = 1.0, None, 0.0, start
        for last in range(start, len(sizes)):
            total_bits += sizes[last]
            arrived_bits = fullness_bits + (last - start) * vbv.arriving_bits
            if (fitting := max(arrived_bits - floor_bits, 1) / total_bits) < scale:
                scale, end = fitting, last
            if arrived_bits + vbv.arriving_bits - scale * total_bits >= vbv.size_bits:
                break  # the buffer is full again, so later pictures depend on none of these
        for index in range(start, start := (last if end is None else end) + 1):
            sizes[index] *= scale
            fullness_bits = min(fullness_bits - sizes[index] + vbv.arriving_bits, vbv.size_bits)
    return np.array(sizes)


def joins(bits: Numbers, vbv: Vbv, places: list[range]) -> list[Join]:
    """`bits` fit the buffer. Each place is a key frame with its leading pictures, by index.

    The fullness that is promised lies halfway between what the earlier pictures leave and what the
    later ones need. So both sides have room for errors, and a loose buffer binds neither.
    """
    size_bits, arriving_bits = vbv.size_bits, vbv.arriving_bits
    floor_bits, left, needed = vbv.planned_floor * size_bits, [vbv.fullness_bits], [0.0]
    for earlier, later in zip(bits.tolist(), bits[::-1].tolist(), strict=True):
        left.append(min(left[-1] - earlier + arriving_bits, size_bits))
        needed.append(later + max(needed[-1] - arriving_bits, floor_bits / 2))
    most = np.minimum(np.array(left) - floor_bits / 2, PLANNED_FULL * size_bits - floor_bits / 2)
    promised = np.minimum((np.array(left) + needed[::-1]) / 2, most).tolist()

    def join(place: range) -> Join:
        before_bits, key_bits = promised[place.start], float(bits[place.start])
        leading_bits = _LEADING_SAFETY * float(bits[place[1:]].sum())
        gain_bits = promised[place.stop] - (before_bits - key_bits)
        # What is to spare is shared too, so that the key frame has room to be larger than expected.
        most_gain_bits = len(place) * arriving_bits - leading_bits
        gain_bits = min((gain_bits + most_gain_bits) / 2, most_gain_bits)
        return Join(before_bits, key_bits, gain_bits, float(most[place.stop]))

    return list(map(join, places))
