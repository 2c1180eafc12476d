"""One pass over a clip: HM codes each view in turn, steered by one allocator."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from hmrc.encoding.conversation import Listener, converse
from hmrc.encoding.multiview import VPS_EXTENSION_BITS, join_runs, view_runs
from hmrc.encoding.settings import Coding
from hmrc.encoding.steering import Steering
from hmrc.hm.build import encoder_path
from hmrc.hm.run import Run
from hmrc.video import Clip


@dataclass(frozen=True)
class Coded:
    stream: Path
    recons: list[Path]  # of each view


def code_views(
    views: Sequence[Clip], steering: Steering, coding: Coding, folder: Path, listener: Listener
) -> Coded:
    if len(views) == 1:
        run = Run(encoder_path(), views[0], steering.config, folder)
        converse(run, 0, steering, listener)
        return Coded(run.stream, [run.recon])
    runs = view_runs(encoder_path(), views, steering.config, coding, folder)
    for view, run in enumerate(runs):
        converse(run, view, steering, listener, added_bits=0 if view else VPS_EXTENSION_BITS)
    return Coded(join_runs(runs, folder), [run.recon for run in runs])
