"""Several views in one MV-HEVC stream: HM runs once for each, and the streams are joined."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from hmrc.bitstream.bits import BitstreamError
from hmrc.bitstream.views import join_views
from hmrc.encoders.hm.config import Config
from hmrc.encoders.hm.invocation import Invocation
from hmrc.encoders.request import Request
from hmrc.errors import HmrcError

# What joining adds to the first picture, give or take the few bytes that depend on the format.
VPS_EXTENSION_BITS = 8 * 33


def view_runs(binary: Path, request: Request, config: Config, folder: Path) -> list[Invocation]:
    """A run of HM for each view. The first must come first: the others refer to its pictures."""
    views, coding = request.coded_views, request.coding
    if len(views) == 1:
        return [Invocation(binary, views[0], config, folder)]
    # HTM's decoder crashes on a VPS that is sent again.
    config = config.with_options(
        ReWriteParamSetsFlag=0, InterViewAnchorsOnly=int(coding.inter_view == "anchor")
    )
    runs = []
    for view, clip in enumerate(views):
        role = f"--BaseView{'In' if view else 'Out'}={folder / 'base-view.samples'}"
        own = replace(config, arguments=(role, *config.arguments))
        runs.append(Invocation(binary, clip, own, folder / f"view{view}"))
    return runs


def join_runs(runs: Sequence[Invocation], folder: Path) -> Path:
    stream = folder / "stream.hevc"
    try:
        stream.write_bytes(join_views([run.stream.read_bytes() for run in runs]))
    except BitstreamError as error:
        raise HmrcError(f"{folder}: HM's streams cannot be joined: {error}") from error
    return stream
