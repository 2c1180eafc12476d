"""Lengthen clips: python experiments/forwards_and_back.py FRAMES DIR CLIP...

Each clip is played forwards, then backwards, and so on, and written to DIR as NAME_FRAMES.y4m.
No frame comes twice in a row, and there is no cut.
"""

import sys
from itertools import cycle, islice
from pathlib import Path
from tempfile import TemporaryDirectory

from make_clips import write_y4m

from hmrc.errors import HmrcError
from hmrc.video import InputOptions, open_clip


def lengthen(file: Path, frames: int, folder: Path) -> None:
    with TemporaryDirectory() as scratch:
        clip = open_clip(file, InputOptions(), Path(scratch))
        if clip.format.chroma != "420" or clip.format.bit_depth not in (8, 10):
            raise HmrcError(f"{file}: is not 4:2:0 at 8 or 10 bits")
        last = clip.frame_count - 1
        order = islice(cycle([*range(last + 1), *range(last - 1, 0, -1)]), frames)
        folder.mkdir(parents=True, exist_ok=True)
        write_y4m(folder / f"{file.stem}_{frames}.y4m", clip, map(clip.frame, order))


if __name__ == "__main__":
    if len(sys.argv) < 4 or not sys.argv[1].isdecimal() or int(sys.argv[1]) == 0:
        sys.exit(__doc__)
    try:
        for name in sys.argv[3:]:
            lengthen(Path(name), int(sys.argv[1]), Path(sys.argv[2]))
    except (HmrcError, OSError) as error:
        sys.exit(f"Error: {error}")
