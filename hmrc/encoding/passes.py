"""One pass over a clip: HM codes each view in turn, under one rate control."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from hmrc.encoding.decision_loop import Listener, run_linked
from hmrc.encoding.multiview import VPS_EXTENSION_BITS, join_runs, view_runs
from hmrc.encoding.rate_control import RateControl
from hmrc.encoding.settings import Coding
from hmrc.hm.build import encoder_path
from hmrc.hm.invocation import Invocation
from hmrc.video import Clip


@dataclass(frozen=True)
class CodedFiles:
    stream: Path
    recons: list[Path]  # of each view


def code_views(
    views: Sequence[Clip],
    rate_control: RateControl,
    coding: Coding,
    folder: Path,
    listener: Listener,
) -> CodedFiles:
    if len(views) == 1:
        run = Invocation(encoder_path(), views[0], rate_control.config, folder)
        run_linked(run, 0, rate_control, listener)
        return CodedFiles(run.stream, [run.recon])
    runs = view_runs(encoder_path(), views, rate_control.config, coding, folder)
    for view, run in enumerate(runs):
        run_linked(run, view, rate_control, listener, added_bits=0 if view else VPS_EXTENSION_BITS)
    return CodedFiles(join_runs(runs, folder), [run.recon for run in runs])
