"""What made a result."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import hmrc
from hmrc.allocators.parameters import parameter_values
from hmrc.encoding.multiview import check_views
from hmrc.encoding.settings import Bitrate, Coding, Control, FixedQp
from hmrc.encoding.steering import steer
from hmrc.errors import HmrcError
from hmrc.files import file_digest
from hmrc.hm.build import recipe_digest
from hmrc.video import Clip


def describe(views: Sequence[Clip], control: Control, coding: Coding) -> dict[str, Any]:
    """All that determines a stream, and no path: the same description means the same encode."""
    check_views(views)
    format = views[0].format
    steering = steer(control, coding.configure(format), format, len(views))
    settings = asdict(coding) | {
        "config": _digest(coding.config),
        "htm_encoder": _digest(coding.htm_encoder),
        "encoder": _digest(coding.encoder),
    }
    if isinstance(control, FixedQp):
        steered_by: dict[str, Any] = {"qp": control.qp}
    elif isinstance(control, Bitrate):
        steered_by = {
            "target_bps": control.bps,
            "method": type(steering.allocator).__name__ if control.method.file else steering.name,
            "parameters": parameter_values(steering.allocator),
            "code_digest": control.method.code_digest(),
        }
    else:
        steered_by = {"budget_digest": _digest(control.budget)}
    description = {
        "inputs": [
            {"digest": view.digest, "frames": view.frame_count, **asdict(view.format)}
            for view in views
        ],
        "settings": settings,
        **steered_by,
        "encoder_recipe": recipe_digest(),
        "hmrc": hmrc.__version__,
    }
    plain: dict[str, Any] = json.loads(json.dumps(description, default=str))
    return plain


def _digest(path: Path | None) -> str | None:
    try:
        return None if path is None else file_digest(path)
    except OSError as error:
        raise HmrcError(f"{path}: cannot be read: {error.strerror}") from error
