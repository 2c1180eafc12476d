"""One pass over the selected frames: their digest, and whether they are what they claim to be."""

import hashlib
from dataclasses import replace

from hmrc.errors import HmrcError, log
from hmrc.video.clip import Clip
from hmrc.video.raw import looks_deeper_than_8_bits


def check_and_digest(clip: Clip, is_raw: bool) -> str:
    depth = clip.format.bit_depth
    digest = hashlib.sha256()
    highest = 0
    for index, frame in enumerate(clip):
        for plane in frame:
            digest.update(plane.tobytes())
            highest = max(highest, int(plane.max(initial=0)))
        if highest >> depth:
            hint = "; is it 8-bit video, deeper, big-endian, or P010? Say so with --pix-fmt"
            raise HmrcError(
                f"{clip.source}: frame {index} has a sample of {highest}, and {depth} bits hold "
                f"{2**depth - 1} at most{hint if is_raw else ''}"
            )
        if is_raw and depth == 8 and looks_deeper_than_8_bits(frame):
            deeper = replace(clip.format, bit_depth=10).pix_fmt
            raise HmrcError(
                f"{clip.source}: is read as 8-bit video, but every second byte is tiny, as in "
                f"10-bit video; give --pix-fmt {deeper}"
            )
    if is_raw and depth > 8 and 0 < highest < 2 ** (depth - 2):
        log.warning(
            f"{clip.source}: is read as {depth}-bit video, but no sample is above {highest}; "
            "check --pix-fmt"
        )
    return digest.hexdigest()
