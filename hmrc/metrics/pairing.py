"""Opening an original and a decoded video so that their frames line up."""

from dataclasses import replace
from pathlib import Path

from hmrc.errors import HmrcError, log
from hmrc.metrics.catalogue import check_comparable
from hmrc.units import counted
from hmrc.video import Clip, InputOptions, open_clip, raw
from hmrc.video.convert import DEFAULT_FPS, matrix_name
from hmrc.video.format import UNSPECIFIED
from hmrc.video.opening import peek
from hmrc.video.pixel_formats import is_rgb


def open_pair(
    original_path: Path,
    decoded_path: Path,
    options: InputOptions,
    decoded_pix_fmt: str | None,
    decoded_skip: int | None,
    scratch: Path,
    needs_fps: bool = False,
) -> tuple[Clip, Clip]:
    """`options` select from the original as they did for its encode; the decoded video follows."""
    if not needs_fps:  # so a missing or variable frame rate needs no warning
        options = replace(options, fps=options.fps or DEFAULT_FPS)
    original = open_clip(
        original_path, _with_rgb_conversion(options, original_path, decoded_path), scratch
    )
    fps = original.format.fps

    # The decoded video may or may not contain the skipped frames. Read all of it to find out.
    start_in_doubt = options.skip > 0 and decoded_skip is None
    frames = None if start_in_doubt else options.frames
    decoded_options = InputOptions(
        None, fps, decoded_pix_fmt, None, frames, decoded_skip or 0, original.format.colour
    )
    if decoded_path.suffix.lower() in (*raw.SUFFIXES, ".rec") or decoded_pix_fmt:
        decoded = _open_raw(decoded_path, decoded_options, original, scratch)
    else:
        decoded_options = _with_rgb_conversion(decoded_options, decoded_path, original_path)
        decoded = open_clip(decoded_path, decoded_options, scratch)
        _warn_if_unlike(original, decoded)
    try:
        check_comparable(original.format, decoded.format)
    except HmrcError as error:
        raise HmrcError(f"{original_path} and {decoded_path}: {error}") from error
    if len(decoded) != len(original):
        remedy = f"--frames {min(len(decoded), len(original))} measures the first of each"
        if start_in_doubt and len(decoded) > len(original):
            remedy = "--skip is for the original; say where the other starts with --decoded-skip"
        raise HmrcError(
            f"{decoded_path}: has {counted(len(decoded), 'frame')}, "
            f"against {len(original)} of {original_path}; {remedy}"
        )
    return original, decoded


def _with_rgb_conversion(options: InputOptions, path: Path, other_path: Path) -> InputOptions:
    """RGB is converted as the other video was, or the difference would count as coding error."""
    own = peek(path)
    is_raw_rgb = path.suffix.lower() == ".rgb" or is_rgb(options.pix_fmt or "")
    if not (is_rgb(own.first_frame.pix_fmt) if own else is_raw_rgb):
        return options
    other = peek(other_path)
    if other and is_rgb(other.first_frame.pix_fmt):
        return options
    if not (other and matrix_name(other.colour)):
        log.warning(
            f"{other_path}: does not say by which matrix it was made from RGB. If it is not the "
            f"one that hmrc takes for {path}, the figures are too low; FFmpeg's default is BT.601"
        )
    if other is None:
        return options
    pix_fmt = options.pix_fmt or (other.first_frame.pix_fmt if own else None)
    return replace(options, rgb_like=other.colour, pix_fmt=pix_fmt)


def _warn_if_unlike(original: Clip, decoded: Clip) -> None:
    one, other = original.format.colour, decoded.format.colour
    files, anyway = (
        f"{original.source} and {decoded.source}",
        "their samples are compared as they are",
    )
    if one.full_range != other.full_range:
        log.warning(f"only one of {files} is marked as full range; {anyway}")
    matrices, transfers = (matrix_name(one), matrix_name(other)), (one.transfer, other.transfer)
    if all(matrices) and matrices[0] != matrices[1]:
        log.warning(
            f"{files} are marked with the matrices {matrices[0]} and {matrices[1]}; {anyway}"
        )
    if UNSPECIFIED not in transfers and one.hdr != other.hdr:
        log.warning(f"{files} are marked with different transfers; {anyway}")


def _open_raw(path: Path, options: InputOptions, original: Clip, scratch: Path) -> Clip:
    """Assume the original's format, unless the file's name or the options say otherwise."""
    options = replace(options, size=(original.format.width, original.format.height))
    # The default depth differs for SDR and HDR, so these agree only if a depth was stated.
    as_sdr, as_hdr = (raw.describe(path, replace(options, hdr=hdr)).pix_fmt for hdr in (None, "pq"))
    pix_fmt = as_sdr if as_sdr == as_hdr else original.format.pix_fmt
    try:
        return open_clip(path, replace(options, pix_fmt=pix_fmt), scratch)
    except HmrcError as error:
        raise HmrcError(str(error).replace("--pix-fmt", "--decoded-pix-fmt")) from error
