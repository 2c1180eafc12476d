"""Finding the packets of an input's audio tracks that go with the selected frames."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

from hmrc.errors import HmrcError, log
from hmrc.video import ffmpeg_process
from hmrc.video.clip import Clip

# Without this, FFmpeg shifts all times by an amount that can depend on which tracks it reads.
OWN_TIMES: ffmpeg_process.Options = {"copyts": None}

_ROUNDING_S = Fraction(1, 1000)  # Matroska's times are whole milliseconds
_PACKET = re.compile(r"^(\d+), *-?\d+, *(-?\d+), *(\d+),", re.MULTILINE)


class AudioTrack(NamedTuple):
    number: int  # among the input's audio tracks, from 0
    codec: str
    packets: range  # those to copy, counted from the track's start


@dataclass(frozen=True)
class Audio:
    source: Path
    tracks: Sequence[AudioTrack]
    start_s: Fraction  # the source's time of the first selected frame
    frame_times_s: Sequence[Fraction] | None  # from that start, unless they keep to the frame rate


class _Listed(NamedTuple):
    codec: str
    spans_s: list[tuple[Fraction, Fraction]]  # each packet's start and end


def select_audio(clip: Clip, pre_roll_s: Fraction) -> Audio | None:
    """What is heard from `pre_roll_s` before the first frame to the end of the last, if any."""
    tracks = []
    if "audio" in clip.other_tracks:
        if clip.source == Path("-") or not clip.source.is_file():
            raise HmrcError(f"{clip.source}: --audio reads the input again, so it cannot be a pipe")
        times = _frame_times_s(clip)
        start_s, end_s = times[0] - pre_roll_s, times[-1] + 1 / clip.format.fps
        for number, listed in enumerate(_list(clip.source, {"map": "0:a", "c": "copy"})):
            heard = [n for n, (a, b) in enumerate(listed.spans_s) if start_s < b and a < end_s]
            if heard and listed.spans_s[heard[-1]][1] > times[0]:
                tracks.append(AudioTrack(number, listed.codec, range(heard[0], heard[-1] + 1)))
    if not tracks:
        log.warning(f"{clip.source}: has no audio during these frames, so --audio copies none")
        return None
    since_start = [time - times[0] for time in times]
    is_regular = all(abs(x - n / clip.format.fps) <= _ROUNDING_S for n, x in enumerate(since_start))
    return Audio(clip.source, tracks, times[0], None if is_regular else since_start)


def _frame_times_s(clip: Clip) -> list[Fraction]:
    skipped, fps = clip.skipped or 0, clip.format.fps
    options = {"c": "wrapped_avframe", "enc_time_base": "1/90000", "frames:v": skipped + len(clip)}
    [video] = _list(clip.source, {**ffmpeg_process.EVERY_FRAME, **options})
    stated = (start for start, _ in video.spans_s[skipped:])
    # A container needs each time to be later than the last, and some files repeat one.
    times = list(accumulate(stated, lambda last, time: max(time, last + _ROUNDING_S)))
    own_s, coded_s = times[-1] - times[0], (len(clip) - 1) / fps
    if len(times) != len(clip) or abs(own_s - coded_s) > coded_s / 100 + 2 * _ROUNDING_S:
        raise HmrcError(
            f"{clip.source}: its frames span {float(own_s):.3f} s, but {float(coded_s):.3f} s at "
            f"{float(fps):g} a second, so --audio would be out of step. Leave out --fps, or mend "
            "the file's timestamps"
        )
    return times


def _list(source: Path, options: ffmpeg_process.Options) -> list[_Listed]:
    """The packets of each track that `options` select."""
    url, failure = ffmpeg_process.file_url(source), f"{source}: FFmpeg cannot list its packets"
    with ffmpeg_process.start(url, OWN_TIMES, "-", {**options, "f": "framecrc"}, failure) as run:
        text = run.output.read().decode(errors="replace")
        run.finish()
    ticks_s = [Fraction(x) for x in re.findall(r"#tb \d+: (\S+)", text)]
    tracks = [_Listed(codec, []) for codec in re.findall(r"#codec_id \d+: (\S+)", text)]
    for track, time, duration in (map(int, x) for x in _PACKET.findall(text)):
        tracks[track].spans_s.append((time * ticks_s[track], (time + duration) * ticks_s[track]))
    return tracks
