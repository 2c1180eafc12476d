"""What made a result."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

import hmrc
from hmrc.allocators.parameters import parameter_values
from hmrc.encoders.hm.build import default_parts, draft_digest, recipe_digest
from hmrc.encoding.passes import RateControl, rate_control_for
from hmrc.encoding.settings import Coding, Control, Crf, FixedQp, Goal, OverChannel
from hmrc.encoding.verification.views import check_views
from hmrc.errors import HmrcError
from hmrc.files import digest_of, file_digest
from hmrc.imports import code_digest, imported_files
from hmrc.video import Clip
from hmrc.video.roi import Roi


def describe(views: Sequence[Clip], control: Control, coding: Coding) -> dict[str, Any]:
    """All that determines a stream, and no path: the same description means the same encode."""
    coding = coding.under(control)
    rate_control = rate_control_for(control, coding, views)
    return describe_prepared(views, control, coding, rate_control, coding.open_roi(views[0]))


def describe_prepared(
    views: Sequence[Clip],
    control: Control,
    coding: Coding,
    rate_control: RateControl,
    roi: Roi | None,
) -> dict[str, Any]:
    check_views(views)
    if coding.hrd and len(views) > 1:
        raise HmrcError("--hrd is for one view: hmrc signals no buffer for MV-HEVC")
    config = coding.configure(views[0].format)
    settings = asdict(coding) | {
        "config": [file_digest(file) for file in coding.config] or None,
        "hm_digest": digest_of([config.values, list(map(file_digest, config.named_files))]),
        "htm_encoder": _digest(coding.htm_encoder),
        "encoder": _digest(coding.encoder),
        "roi": roi and roi.digest,
    }
    if isinstance(control, FixedQp):
        controlled_by: dict[str, Any] = {"qp": control.qp}
    elif isinstance(control, Goal):
        controlled_by = {
            **_aim(control),
            "method": type(rate_control.allocator).__name__
            if control.method.file
            else rate_control.name,
            "parameters": parameter_values(rate_control.allocator),
            "code_digest": control.method.code_digest(),
        }
    else:
        controlled_by = {"budget_digest": _digest(control.budget)}
    description = {
        "inputs": [
            {"digest": view.digest, "frames": view.frame_count, **asdict(view.format)}
            for view in views
        ],
        "settings": settings,
        **controlled_by,
        "encoder_recipe": draft_digest() if coding.speed == "draft" else recipe_digest(),
        "hmrc": hmrc.__version__,
    }
    plain: dict[str, Any] = json.loads(json.dumps(description, default=str))
    return plain


def cache_key(description: object) -> str:
    """A release's number stays the same through many edits, so hmrc's own code counts too."""
    return digest_of([description, own_code_digest(), recipe_digest(default_parts())])


@cache
def own_code_digest() -> str:
    """Of all the Python that an encode runs, but for its method's."""
    return code_digest(imported_files(Path(__file__).with_name("__init__.py")))


def _aim(goal: Goal) -> dict[str, object]:
    if isinstance(goal, OverChannel):
        return {"channel_digest": goal.channel.digest, "max_delay_s": goal.max_delay_s}
    return {"crf": float(goal.crf)} if isinstance(goal, Crf) else {"target_bps": goal.bps}


def _digest(path: Path | None) -> str | None:
    return None if path is None else file_digest(path)
