"""Make clips as long as a study needs: python experiments/prepare_clips.py FRAMES DIR CLIP...

A short clip is played forwards, then backwards, and so on: no frame comes twice in a row, and
there is no cut. With --hdr, an 8-bit clip is made HDR. Each is written to DIR as NAME.y4m.
"""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle, islice
from pathlib import Path
from tempfile import TemporaryDirectory

from make_clips import as_hdr, write_y4m

from hmrc.errors import HmrcError
from hmrc.video import Clip, Frame, InputOptions, open_clip


def open_start(file: Path, options: InputOptions, scratch: Path) -> Clip:
    """Its first `options.frames`, or all of a shorter clip."""
    try:
        return open_clip(file, options, scratch)
    except HmrcError:  # any other fault shows again
        return open_clip(file, replace(options, frames=None), scratch)


def changes(clip: Clip, frames: int, needs_hdr: bool) -> list[str]:
    """What `prepared` does to the clip, in words for a report."""
    is_made, is_short = needs_hdr and clip.format.bit_depth == 8, len(clip) < frames
    return ["made HDR from SDR"] * is_made + ["played forwards and back"] * is_short


def prepared(clip: Clip, frames: int, needs_hdr: bool) -> Iterator[Frame]:
    if clip.format.chroma != "420" or clip.format.bit_depth not in (8, 10):
        raise HmrcError(f"{clip.source}: is not 4:2:0 at 8 or 10 bits")
    last = len(clip) - 1
    pictures = map(clip.frame, islice(cycle([*range(last + 1), *range(last - 1, 0, -1)]), frames))
    return map(as_hdr, pictures) if needs_hdr and clip.format.bit_depth == 8 else pictures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("frames", type=int)
    parser.add_argument("folder", type=Path)
    parser.add_argument("clips", type=Path, nargs="+")
    parser.add_argument("--hdr", action="store_true")
    given = parser.parse_args()
    for file in given.clips:
        if (target := given.folder / f"{file.stem}.y4m").resolve() == file.resolve():
            raise HmrcError(f"{file}: would be overwritten; name another folder")
        with TemporaryDirectory() as scratch:
            clip = open_start(file, InputOptions(frames=given.frames), Path(scratch))
            pictures = prepared(clip, given.frames, given.hdr)
            given.folder.mkdir(parents=True, exist_ok=True)
            write_y4m(target, clip, pictures)


if __name__ == "__main__":
    try:
        main()
    except (HmrcError, OSError) as error:
        sys.exit(f"Error: {error}")
