"""From whatever the user names to a Clip."""

import errno
import re
import secrets
import sys
import tempfile
from collections.abc import Iterable
from contextlib import nullcontext, suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import IO, NamedTuple

from hmrc.errors import HmrcError, log
from hmrc.video import images, raw, y4m
from hmrc.video.clip import Clip, InputOptions
from hmrc.video.convert import (
    BT2020,
    DEFAULT_FPS,
    announce_interlacing,
    assume_fps,
    check_header,
    convert,
    with_pixel_aspect,
)
from hmrc.video.ffmpeg_process import file_url
from hmrc.video.format import (
    HDR_TRANSFERS,
    UNSPECIFIED,
    Colour,
    Hdr,
    Plane,
    VideoFormat,
    check_picture_size,
)
from hmrc.video.packed import Checksums, CompressedFrames, PackedFrames, Y4mFrames
from hmrc.video.pixel_formats import canonical_name, coded_layout
from hmrc.video.probe import Input, Probe, probe
from hmrc.video.samples import check_and_digest

STANDARD_INPUT = Path("-")

# The first bytes of MP4 and MOV, Matroska, AVI, PNG, IVF, and bare HEVC and H.264.
_CONTAINER = re.compile(
    rb"(?s)\0...(ftyp|moov)|\x1a\x45\xdf\xa3|RIFF....A|\x89PNG\r\n|DKIF\0\0"
    rb"|\0\0\0\x01([\x40\x46]\x01|\x67[\x42\x4d\x64])"
)


class _Stored(NamedTuple):
    """The selected frames, in a planar file."""

    path: Path
    format: VideoFormat
    first_frame: int
    frame_count: int
    is_raw_input: bool = False
    other_tracks: tuple[str, ...] = ()
    lost_metadata: tuple[str, ...] = ()
    packed: PackedFrames | None = None  # in place of that file
    digest: str = ""  # if it has been taken already


def open_clip(source: Path, options: InputOptions, scratch: Path) -> Clip:
    """Open an input and check it. Unless it is planar YUV, a planar copy goes into `scratch`."""
    if options.skip < 0 or (options.frames is not None and options.frames < 1):
        raise HmrcError("--frames must be 1 or more, and --skip 0 or more")
    if options.pix_fmt:
        options = replace(options, pix_fmt=canonical_name(options.pix_fmt))
    try:
        scratch.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=scratch.absolute()) as temporary:
            clip = _open(source, options, Path(temporary))
            if clip.path.parent != Path(temporary):
                return clip
            copy = scratch.absolute() / f"input-{clip.digest[:16]}.yuv"
            return replace(clip, path=clip.path.replace(copy))
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            cause = f"there is no room for its frames in {scratch}"
        else:
            cause = "cannot be read"
        raise HmrcError(f"{source}: {cause}: {error.strerror or error}") from error


def peek(source: Path) -> Probe | None:
    """What FFmpeg finds at the start of a file or a series of pictures, if anything."""
    with tempfile.TemporaryDirectory(prefix="hmrc-") as links, suppress(HmrcError, OSError):
        if images.is_sequence(source):
            return probe(images.as_input(source, Path(links)))
        if source.is_file() and source.suffix.lower() not in raw.SUFFIXES:
            return probe(Input.of_file(source, source))
    return None


def _open(source: Path, options: InputOptions, scratch: Path) -> Clip:
    name, stored = _store(source, options, scratch)
    format = replace(stored.format, colour=_with_hdr(stored.format, options.hdr, source))
    clip = Clip(name, source, stored.path, stored.first_frame, stored.frame_count, format, "")
    clip = replace(clip, digest=stored.digest, packed=stored.packed)
    clip = _with_plane_order(_crop_to_whole_chroma(clip, scratch), options.plane_order, scratch)
    return replace(
        clip,
        digest=clip.digest or check_and_digest(clip, stored.is_raw_input),
        other_tracks=stored.other_tracks,
        lost_metadata=stored.lost_metadata,
        skipped=options.skip if options.skip or options.frames else None,
    )


def _store(source: Path, options: InputOptions, scratch: Path) -> tuple[str, _Stored]:
    if source == STANDARD_INPUT:
        if sys.stdin.isatty():
            raise HmrcError("-: standard input is a terminal; pipe video into it, or name a file")
        return "stdin", _from_file(sys.stdin.buffer, source, options, scratch)
    if images.is_sequence(source):
        options = replace(options, fps=options.fps or assume_fps(source), stays_packed=False)
        video = images.as_input(source, scratch)
        return images.sequence_name(source), _converted(video, options, scratch)
    with source.open("rb") as file:
        return source.stem, _from_file(file, source, options, scratch)


def _from_file(file: IO[bytes], source: Path, options: InputOptions, scratch: Path) -> _Stored:
    """Choose the reader by the file's first bytes, and by its suffix only if they tell nothing."""
    head = file.read(len(y4m.SIGNATURE))
    if not head:
        raise HmrcError(f"{source}: is empty")
    is_pipe = source == STANDARD_INPUT or not source.is_file()
    options = replace(options, stays_packed=options.stays_packed and not is_pipe)
    is_named_raw = source.suffix.lower() in raw.SUFFIXES
    has_header = head == y4m.SIGNATURE or _CONTAINER.match(head)
    if has_header and is_named_raw:
        log.warning(f"{source}: is not raw video, despite its name; going by its header")
    if head == y4m.SIGNATURE:
        return _from_y4m(file, source, options, scratch)
    if not has_header and (is_named_raw or (options.size and (is_pipe or peek(source) is None))):
        described = raw.describe(source, options)
        limit = options.end and options.end * described.frame_bytes
        path = _spool(head, file, limit, scratch) if is_pipe else source.resolve()
        stored = _from_raw(path, described, source, replace(options, pix_fmt=None), scratch)
        return stored._replace(is_raw_input=stored.path == path)
    path = _spool(head, file, None, scratch) if is_pipe else source.resolve()
    return _converted(Input.of_file(source, path), options, scratch)


def _from_y4m(file: IO[bytes], source: Path, options: InputOptions, scratch: Path) -> _Stored:
    header = y4m.read_header(file, source)
    check_header(source, header.width, header.height, options)
    announce_interlacing(source, header.interlaced)
    fps, frames = options.fps or header.fps, y4m.read_frames(file, header, source)
    described = raw.RawDescription(header.width, header.height, fps, header.pix_fmt)
    layout = coded_layout(header.pix_fmt, options.pix_fmt)
    if (
        options.stays_packed
        and layout.format(*described[:2], DEFAULT_FPS).pix_fmt == header.pix_fmt
    ):
        offsets = [file.tell() - len(samples) for samples in islice(frames, options.end)]
        count = options.count_selected(len(offsets), source)
        format = layout.format(*described[:2], fps or assume_fps(source))
        format = replace(format, colour=Colour(full_range=header.full_range))
        packed = Y4mFrames(source.resolve(), format.frame_bytes, offsets[options.skip :])
        stored = _Stored(packed.path, format, 0, count, packed=packed)
    else:
        path, available = _new_file(scratch), 0
        with path.open("wb") as copy:
            for available, samples in enumerate(islice(frames, options.end), start=1):
                copy.write(samples * (available > options.skip))
        count = options.count_selected(available, source)
        selected = replace(options, skip=0, frames=count, stays_packed=False)
        stored = _from_raw(path, described, source, selected, scratch, header.full_range)
    format = with_pixel_aspect(stored.format, header.pixel_aspect)
    if format.chroma == "420":
        format = replace(
            format, colour=replace(format.colour, chroma_location=header.chroma_location)
        )
    return stored._replace(format=format)


def _from_raw(
    path: Path,
    described: raw.RawDescription,
    source: Path,
    options: InputOptions,
    scratch: Path,
    full_range: bool = False,
) -> _Stored:
    width, height, fps, pix_fmt = described
    count = options.count_selected(raw.count_frames(path.stat().st_size, described, source), source)
    format = coded_layout(pix_fmt, options.pix_fmt).format(width, height, fps or assume_fps(source))
    full_range = full_range or pix_fmt.startswith("yuvj")
    if format.pix_fmt == pix_fmt.replace("yuvj", "yuv"):
        format = replace(format, colour=Colour(full_range=full_range))
        return _Stored(path, format, options.skip, count)
    demuxer = {"f": "rawvideo", "video_size": (width, height), "pixel_format": pix_fmt}
    video = Input(source, file_url(path), demuxer | ({"color_range": "pc"} if full_range else {}))
    return _converted(video, replace(options, fps=format.fps), scratch)


def _converted(video: Input, options: InputOptions, scratch: Path) -> _Stored:
    path, found, checksums = _new_file(scratch), probe(video), Checksums()
    with nullcontext(checksums) if options.stays_packed else path.open("wb") as target:
        format, filters, times_s = convert(video, options, target.write, found)
    count = len(times_s) - options.skip
    stored = _Stored(path, format, 0, count, False, found.other_tracks, found.lost_metadata)
    if not options.stays_packed:
        return stored
    frames = format.frame_bytes, options.skip, times_s, checksums.by_frame
    packed = CompressedFrames(video, filters, *frames)
    return stored._replace(path=video.source, packed=packed, digest=checksums.digest.hexdigest())


def _spool(head: bytes, pipe: IO[bytes], limit: int | None, scratch: Path) -> Path:
    """Copy a pipe into a file, up to `limit` bytes: the pipe may have no end."""
    path = _new_file(scratch)
    with path.open("wb") as file:
        chunk = head[:limit]
        while chunk:
            file.write(chunk)
            chunk = pipe.read(min(2**20, limit - file.tell()) if limit else 2**20)
    return path


def _new_file(scratch: Path) -> Path:
    return scratch / f"{secrets.token_hex(6)}.yuv"


def _with_hdr(format: VideoFormat, hdr: Hdr | None, source: Path) -> Colour:
    """--hdr names the transfer, and BT.2020 where the input names no primaries or matrix."""
    colour = format.colour
    if not hdr:
        return colour
    if colour.transfer not in (UNSPECIFIED, HDR_TRANSFERS[hdr]):
        log.warning(
            f"{source}: is tagged with another transfer than {hdr.upper()}; --hdr replaces the "
            "tag and converts nothing"
        )
        colour = replace(colour, primaries=BT2020, matrix=BT2020)
    if format.bit_depth < 10:
        log.warning(f"{source}: has {format.bit_depth} bits a sample, and HDR video has 10 or more")
    return replace(
        colour,
        transfer=HDR_TRANSFERS[hdr],
        primaries=BT2020 if colour.primaries == UNSPECIFIED else colour.primaries,
        matrix=BT2020 if colour.matrix == UNSPECIFIED else colour.matrix,
    )


def _crop_to_whole_chroma(clip: Clip, scratch: Path) -> Clip:
    """HEVC gives a picture's size in chroma samples (H.265, 7.4.3.2.1), so it may not be odd."""
    old = clip.format
    width = old.width - old.width % (2 if old.chroma in ("420", "422") else 1)
    height = old.height - old.height % (2 if old.chroma == "420" else 1)
    if (width, height) == (old.width, old.height):
        return clip
    check_picture_size(width, height, clip.source)
    log.warning(
        f"{clip.source}: cropped from {old.width}x{old.height} to {width}x{height}, since HEVC "
        f"has no odd sizes in {':'.join(old.chroma)}"
    )
    format = replace(old, width=width, height=height)
    rows, columns = format.chroma_shape
    frames = ((y[:height, :width], u[:rows, :columns], v[:rows, :columns]) for y, u, v in clip)
    return _rewritten(replace(clip, format=format), frames, scratch)


def _with_plane_order(clip: Clip, order: tuple[int, int, int], scratch: Path) -> Clip:
    if order == InputOptions.plane_order:
        return clip
    if 0 in order[1:] and clip.format.chroma != "444":
        raise HmrcError(
            f"{clip.source}: is {clip.format.pix_fmt}, but that InputColourSpaceConvert needs "
            "planar 4:4:4; say so with --pix-fmt, if it is"
        )
    log.warning(
        f"{clip.source}: by InputColourSpaceConvert, its planes "
        f"{', '.join(str(index + 1) for index in order)} are coded and measured as Y, U and V"
    )
    return _rewritten(clip, ([frame[index] for index in order] for frame in clip), scratch)


def _rewritten(clip: Clip, frames: Iterable[Iterable[Plane]], scratch: Path) -> Clip:
    path = _new_file(scratch)
    with path.open("wb") as file:
        file.writelines(plane.tobytes() for frame in frames for plane in frame)
    return replace(clip, path=path, first_frame=0, digest="", packed=None)
