"""Putting a bare HEVC stream, and the input's audio, into MP4, MOV or Matroska."""

import math
import struct
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path

from hmrc.errors import HmrcError
from hmrc.files import temporary_folder
from hmrc.video import ffmpeg_process
from hmrc.video.audio import OWN_TIMES, Audio, AudioTrack, select_audio
from hmrc.video.clip import Clip
from hmrc.video.format import VideoFormat

MUXERS = {".mp4": "mp4", ".m4v": "mp4", ".mov": "mov", ".mkv": "matroska"}
OTHER_CONTAINERS = (".ts", ".m2ts", ".avi", ".webm", ".flv", ".mxf", ".mpg", ".nut", ".y4m", ".yuv")

# An audio decoder needs the packets before the first that is heard: Opus 80 ms, AAC one packet.
# MP4 and MOV hide them by an edit list. Matroska would play them, so it gets only a packet that
# reaches the first frame.
_PRE_ROLL_S = {"mp4": Fraction(1, 10), "mov": Fraction(1, 10), "matroska": Fraction(1, 1000)}


def audio_for(clip: Clip, output: Path) -> Audio | None:
    """The clip's audio, if it has any. Refuses a track that the container cannot hold."""
    if not (muxer := MUXERS.get(output.suffix.lower())):
        raise HmrcError(f"{output}: --audio needs a container; name it {', '.join(MUXERS)}")
    audio = select_audio(clip, _PRE_ROLL_S[muxer])
    for track in audio.tracks if audio else ():
        if not _can_hold(muxer, clip.source, track):
            others = [
                x for x in (".mp4", ".mov", ".mkv") if _can_hold(MUXERS[x], clip.source, track)
            ]
            remedy = f"name it {' or '.join(others)}" if others else "convert the audio first"
            raise HmrcError(
                f"{output}: cannot hold the {track.codec} audio of {clip.source}; {remedy}"
            )
    return audio


def _can_hold(muxer: str, source: Path, track: AudioTrack) -> bool:
    """FFmpeg's versions differ in this, so let it try."""
    if track.codec == "vorbis":  # FFmpeg has a private way to put it into MP4, which few can play
        return muxer == "matroska"
    options = {"map": f"0:a:{track.number}", "c": "copy", "frames:a": 8, "f": muxer}
    with temporary_folder() as folder:
        urls = ffmpeg_process.file_url(source), ffmpeg_process.file_url(folder / "trial")
        with ffmpeg_process.start(urls[0], {}, urls[1], options, "") as run:
            try:
                run.finish()
            except HmrcError:
                return False
    return True


def mux(
    access_units: Sequence[tuple[bytes, int]],
    output: Path,
    format: VideoFormat,
    audio: Audio | None = None,
    reorder_depth: int = 0,
) -> None:
    """Write (access unit, display index) pairs, in coding order, in the container of `output`.

    The first access unit must hold all the parameter sets. At a variable frame rate,
    `reorder_depth` must be the SPS's max_num_reorder_pics.
    A bare stream has no timestamps, and FFmpeg does not derive them from the POC. Before 7.1 it
    also splits an access unit of several views. An intermediate IVF file prevents both faults.
    """
    fps, muxer, timed = format.fps, MUXERS[output.suffix.lower()], output.with_suffix(".ivf")
    # At the mean of a variable frame rate, the pictures would drift from the audio.
    times_s = audio.frame_times_s if audio else None
    # Use a time base that the muxer keeps: FFmpeg 5.1 does not tell setts if the muxer changes it.
    fine_enough = 90_000 if times_s else fps.numerator * math.ceil(10_000 / fps.numerator)
    ticks_per_second = 1000 if muxer == "matroska" else fine_enough
    tick = f"{fps.denominator}/{fps.numerator}/TB"
    if times_s:
        stamped = [(data, round(times_s[n] * ticks_per_second)) for data, n in access_units]
        _write_ivf(timed, stamped, format, Fraction(ticks_per_second))
        # FFmpeg sorts the presentation times into decoding times, but has none for the first few.
        dts = rf"if(lte(N\,{reorder_depth})\,round((N-{reorder_depth})*{tick})\,DTS)"
    else:
        _write_ivf(timed, access_units, format, fps)
        delay = max(coded - shown for coded, (_, shown) in enumerate(access_units))
        dts = f"round((N-{delay})*{tick})"
    options: dict[str, object] = {
        "c": "copy",
        "bsf:v": f"setts=pts=PTS:dts={dts}:duration=round({tick})",
        "f": muxer,
        "time_base:v": f"1/{ticks_per_second}",
        "fflags": "+bitexact",
    }
    if muxer != "matroska":
        # Apple's players need the tag hvc1, which allows parameter sets only in the file's header.
        options["bsf:v"] = f"extract_extradata=remove=1,{options['bsf:v']}"
        options |= {"tag:v": "hvc1", "movflags": "+faststart"}
    tracks = []
    if audio:
        shift = {**OWN_TIMES, "itsoffset": f"{float(-audio.start_s):.6f}"}
        options["map_chapters"] = -1
        for place, (number, _, packets) in enumerate(audio.tracks):
            tracks.append((ffmpeg_process.file_url(audio.source), shift, f"a:{number}"))
            options[f"bsf:a:{place}"] = rf"noise=drop=not(between(n\,{packets[0]}\,{packets[-1]}))"
    source, target = map(ffmpeg_process.file_url, (timed, output))
    failure = f"FFmpeg cannot write the {output.suffix} file"
    try:
        with ffmpeg_process.start(
            source, {"f": "ivf", "c:v": "hevc"}, target, options, failure, other_tracks=tracks
        ) as run:
            run.finish()
    finally:
        timed.unlink()


def _write_ivf(
    path: Path, packets: Sequence[tuple[bytes, int]], format: VideoFormat, ticks_per_s: Fraction
) -> None:
    with path.open("wb") as file:
        file.write(struct.pack("<4s2H4s2H", b"DKIF", 0, 32, b"HEVC", format.width, format.height))
        file.write(struct.pack("<4I", *ticks_per_s.as_integer_ratio(), len(packets), 0))
        for data, ticks in packets:
            file.write(struct.pack("<IQ", len(data), ticks) + data)
