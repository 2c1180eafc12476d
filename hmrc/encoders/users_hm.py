"""An encode by a user's own HM, which has no link: its log tells of the pictures."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from hmrc.encoders.hm.invocation import Invocation
from hmrc.encoders.hm.logs import parse_log
from hmrc.encoding.passes import RateControl
from hmrc.encoding.stepping.recorders import CodedPicture
from hmrc.encoding.stepping.stepper import CodedFiles
from hmrc.errors import HmrcError
from hmrc.video import Clip

_ADDED_BY_PATCH = ("RateModel", "QpBlockSize")


def code_with(
    binary: Path, views: Sequence[Clip], rate_control: RateControl, folder: Path
) -> tuple[CodedFiles, list[CodedPicture]]:
    if len(views) > 1:
        raise HmrcError(f"{binary}: HM codes one view; for several, use --htm-encoder")
    # An older HM does not know all of HM 18.0's options. The spelling is HM's.
    arguments = ("--WarnUnknowParameter=1", *rate_control.config.arguments)
    config = replace(rate_control.config.without(*_ADDED_BY_PATCH), arguments=arguments)
    run = Invocation(binary, views[0], config, folder)
    run.alone()

    logged = parse_log(run.log.read_text(errors="replace"), f"the log of {binary}").pictures
    if sorted(picture.poc for picture in logged) != list(range(views[0].frame_count)):
        raise HmrcError(f"{binary}: its log does not list each of {views[0].frame_count} frames")
    pictures = [CodedPicture(0, p.poc, p.type, p.bits, None, p.qp) for p in logged]
    # What the log leaves out (SEI, and in old releases start codes) is shared evenly.
    unlogged_bits = 8 * run.stream.stat().st_size - sum(picture.bits for picture in pictures)
    share, rest = divmod(unlogged_bits, len(pictures))
    pictures = [p._replace(bits=p.bits + share + (i < rest)) for i, p in enumerate(pictures)]
    return CodedFiles(run.stream, [run.recon]), pictures
