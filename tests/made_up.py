"""Sweep folders of made-up results, whose figures are known in advance."""

import json
from dataclasses import asdict

import numpy as np

from hmrc.encoding.result import PictureRecord
from hmrc.files import digest_of
from hmrc.report import write_report
from hmrc.results.claims import Claim
from hmrc.results.index import Entry, Index, write_index
from hmrc.results.model import FIXED, ClipInfo
from hmrc.results.sources import load_results
from hmrc.results.stored import StoredEncode, thumbnails_file

QPS = (22, 27, 32, 37)
CTU_SIZE = 64


def clip(label, clip_class=None, frames=5, size=(160, 72), views=1):
    return ClipInfo(label, clip_class, *size, 25.0, frames, views, "", digest_of([label, frames]))


def write_sweep(folder, clips, rate_factors, edit=None, **index_fields):
    """Each method reaches the same quality as any other at its own factor of the rate.

    `edit(clip, method, qp, summary)` may change a summary, give it `warnings`, or return a
    failure's message.
    """
    for each in clips:
        _write_thumbnails(folder, each)
    entries = [
        _entry(folder, each, method, factor, qp, edit)
        for each in clips
        for method, factor in rate_factors.items()
        for qp in QPS
    ]
    write_index(folder, Index(entries=entries, **index_fields))
    return folder


def write_crowded_sweep(folder):
    """Ten methods, long names, many figures and footnotes."""

    def edit(clip, method, qp, summary):
        summary |= {"vmaf": 120 - qp, "buffer_underflows": 0, "psnr_y_worst": 30}
        summary["psnr_y"] += 5 * (method == "luma")

    methods = ["fixed", "hm16", "hm18", "luma", "piecewise", "lookahead", "WM" * 12]
    methods += ["x265:preset=veryslow,passes=2", "lookahead:window=0,strength=high"]
    methods += ["my_long_allocator_module.py:LearnedWithAttentionAndMemory:gain=2,window=16"]
    clips = [clip("BasketballDrillText_832x480_50_and_then_some", "F"), clip("Kimono", "B")]
    figure = {"figure": "bd_rate_y", "anchor": "hm16", "clip": clips[0].label, "condition": "ldp"}
    claims = [Claim(method=methods[-1], **figure, value=-2.04, measured=-1.2, tolerance=1)]
    factors = {method: 1.1 - 0.05 * number for number, method in enumerate(methods)}
    return write_sweep(folder, clips, factors, edit, claims=claims)


def report(sources, output=None, anchor=None):
    return write_report(load_results(sources, anchor, output), output)


def _entry(folder, clip, method, factor, qp, edit):
    entry = Entry(clip=clip, condition="ldp", method=method, qp=qp, command="hmrc sweep made-up")
    summary = _summary(clip, method, factor, qp)
    entry.error = edit and edit(clip, method, qp, summary)
    if entry.error:
        return entry
    entry.key = digest_of([clip.key, method, summary])
    entry.target_bps = None if method == FIXED else round(1000 * summary["target_kbps"])
    files = StoredEncode.at(folder, entry.key).folder
    files.mkdir(parents=True)
    kind, _, settings = method.partition(":")
    provenance = {"method": kind, "hmrc": "0.1.0", "input": {"sha256": clip.key}}
    if "=" in settings:
        pairs = (each.split("=") for each in settings.split(","))
        provenance["parameters"] = {key: int(x) if x.isdigit() else x for key, x in pairs}
    result = {"warnings": summary.pop("warnings", ()), "summary": summary}
    result |= {"provenance": provenance, "ctu_size": CTU_SIZE}
    (files / "result.json").write_text(json.dumps(result))
    _write_details(files, clip, summary, qp, np.random.default_rng(int(entry.key[:8], 16)))
    return entry


def _summary(clip, method, factor, qp):
    target_kbps = 1600 / 2 ** ((qp - 22) / 5)
    psnr = 53 - 0.55 * qp
    controlled = method != FIXED
    return {
        "frames": clip.frames,
        "kbps": factor * target_kbps,
        "target_kbps": target_kbps if controlled else None,
        "rate_error_percent": 100 * (factor - 1) if controlled else None,
        "frame_error_percent": 12.5 if controlled else None,
        "psnr_y": psnr,
        "psnr_u": psnr + 3,
        "psnr_v": psnr + 5,
        "psnr_yuv": psnr + 1,
        "psnr_y_pooled": psnr - 0.2,
        "seconds": 3.0,
        "cpu_seconds": 2 / factor,
    }


def references(frame, frame_count):
    """The nearest frame on each side that is coded before it."""
    order = list(coding_order(frame_count))
    coded = sorted(order[: order.index(frame)])
    return (*[x for x in coded if x < frame][-1:], *[x for x in coded if x > frame][:1])


def _write_details(files, clip, summary, qp, random):
    bits = 1000 * summary["kbps"] / clip.fps / clip.views
    buffered = "buffer_underflows" in summary
    pictures = [
        PictureRecord(
            view=view,
            frame=frame,
            type="P" if frame else "I",
            bits=round(bits * random.uniform(0.7, 1.3)),
            target_bits=bits if summary["target_kbps"] else None,
            qp=qp,
            psnr_y=summary["psnr_y"] + random.uniform(-0.5, 0.5),
            buffer_bits=bits * random.uniform(1, 4) if buffered else None,
            references=references(frame, clip.frames) + (frame,) * view,
        )
        for frame in coding_order(clip.frames)
        for view in range(clip.views)
    ]
    (files / "pictures.json").write_text(json.dumps([asdict(picture) for picture in pictures]))
    shape = len(pictures), -(-clip.height // CTU_SIZE), -(-clip.width // CTU_SIZE)
    frames = np.array([picture.frame for picture in pictures]).reshape(-1, 1, 1)
    np.savez_compressed(
        files / "ctu_maps.npz",
        bits=random.integers(0, 5000, shape).astype(np.float32),
        qp=np.broadcast_to(qp + frames % 10, shape).astype(np.float32),
    )


def coding_order(frames):
    """Frame 0, then pairs with the later frame first."""
    return sorted(range(frames), key=lambda frame: ((frame + 1) // 2, -frame))


def _write_thumbnails(folder, clip):
    width = min(clip.width, 256)
    shape = clip.views, clip.frames, clip.height * width // clip.width, width
    path = thumbnails_file(folder, clip.key)
    path.parent.mkdir(parents=True, exist_ok=True)
    np.save(path, np.broadcast_to(np.arange(width, dtype=np.uint8), shape))
