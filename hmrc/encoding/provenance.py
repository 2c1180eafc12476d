"""What made a result."""

import inspect
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import hmrc
from hmrc.allocators import Allocator
from hmrc.allocators.parameters import parameter_values
from hmrc.allocators.registry import Method
from hmrc.cache.keys import code_digest, fixed_code_digest
from hmrc.encoders import Encoder
from hmrc.encoding.passes import EncodePass
from hmrc.encoding.settings import Control, Crf, FixedQp, FromQp, Goal, OverChannel
from hmrc.files import digest_of, file_digest


def describe(encode_pass: EncodePass, control: Control) -> dict[str, Any]:
    """All that determines a stream: two encodes with the same description are the same."""
    request = encode_pass.request
    description = {
        "inputs": [
            {"digest": view.digest, "frames": view.frame_count, **asdict(view.format)}
            for view in request.views
        ],
        **encode_pass.encoder.identity(request),
        **_control(encode_pass, control),
        "hmrc": hmrc.__version__,
    }
    plain: dict[str, Any] = json.loads(json.dumps(description, default=str))
    return plain


def cache_key(description: object, encoder: Encoder) -> str:
    """A release's number stays the same through many edits, so hmrc's own code counts too."""
    return digest_of([description, own_code_digest(encoder)])


def own_code_digest(encoder: Encoder) -> str:
    """The digest of all of hmrc's code that an encode runs, except its method's."""
    return fixed_code_digest(Path(__file__).with_name("__init__.py"), *encoder.code_files())


def _control(encode_pass: EncodePass, control: Control) -> dict[str, object]:
    if isinstance(control, FixedQp):
        planner = control.method and _method(control.method, control.method.create())
        return {"qp": control.qp} | ({"structure": planner} if planner else {})
    if not isinstance(control, Goal):
        return {"budget_digest": file_digest(control.budget)}
    if not encode_pass.encoder.follows_methods:
        return _target(control)
    return _target(control) | _method(control.method, encode_pass.allocator)


def _method(method: Method, allocator: Allocator) -> dict[str, object]:
    files = [method.source_file()] if method.in_memory is None else []
    # A class from hmrc's lazy exports is not found by tracing imports, so the bases are added.
    bases = (x for x in type(allocator).__mro__ if x.__module__.startswith("hmrc."))
    files += [Path(inspect.getfile(base)) for base in bases if base is not Allocator]
    return {
        "method": type(allocator).__name__ if method.file else method.name,
        "parameters": parameter_values(allocator),
        "code_digest": code_digest(*files) if files else None,
    }


def _target(goal: Goal) -> dict[str, object]:
    if isinstance(goal, FromQp):
        return {"qp": goal.qp}
    if isinstance(goal, OverChannel):
        return {"channel_digest": goal.channel.digest, "max_delay_s": goal.max_delay_s}
    return {"crf": float(goal.crf)} if isinstance(goal, Crf) else {"target_bps": goal.bps}
