"""Encoder logs as curves: which clip, condition and method each log belongs to."""

import math
import os
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from statistics import fmean
from typing import Any

from hmrc.encoders import EncoderLog, LayerSummary, parse_log
from hmrc.encoding.result import PictureRecord
from hmrc.errors import HmrcError
from hmrc.metrics.accuracy import rate_error_percent
from hmrc.metrics.psnr import LOSSLESS_DB, lossless_warning
from hmrc.results.model import ClipInfo, Result
from hmrc.tables import column_key, read_text

RATE_NOTE = (
    "The rate of a log is its summary's, which leaves out SEI such as picture hashes. "
    "results.csv also has file_kbps, the rate of every byte written."
)
_FORMAT = re.compile(r"(\d{1,6})x(\d{1,6})\s+(\d{1,6}(?:\.\d{1,9})?)\s*Hz")
_SIZE_AND_AFTER = re.compile(r"[_\-. ]\d+x\d+.*")
_QP_IN_NAME = re.compile(r"(?<![a-z])qp?[_\-= ]?(\d{1,2})(?!\d)", re.IGNORECASE)
_LIFTED_DB = 15  # only lossless pictures put a mean PSNR this far above the pooled one
_KEYS_BY_HEADING = {"Y-PSNR": "psnr_y", "U-PSNR": "psnr_u", "V-PSNR": "psnr_v"}


def read_logs(paths: Sequence[Path]) -> list[Result]:
    """A result for each log. Logs whose paths differ only in clip and QP or rate form a curve."""
    absolute = [Path(os.path.normpath(path.absolute())) for path in paths]
    root = Path(os.path.commonpath([path.parent for path in absolute]))
    results = [
        _result(parse_log(read_text(path), str(path)), path, full.relative_to(root))
        for path, full in zip(paths, absolute, strict=True)
    ]
    results = _join_single_points(results)
    _refuse_repeated_points(results)
    return results


def join_conditions(results: list[Result]) -> list[Result]:
    """If no condition has two curves of a clip, merge the conditions so that they are compared."""
    curves = {(result.clip, result.condition, result.method) for result in results}
    clips = {clip for clip, _, _ in curves}
    by_condition = {(clip, condition) for clip, condition, _ in curves}
    by_method = {(clip, method) for clip, _, method in curves}
    if not len(clips) < len(curves) == len(by_condition) == len(by_method):
        return results
    condition = " and ".join(dict.fromkeys(result.condition for result in results))
    return [replace(result, condition=condition) for result in results]


def bare_name(clip_label: str) -> str:
    """BQSquare_416x240_60 is BQSquare."""
    return _SIZE_AND_AFTER.sub("", clip_label) or clip_label


def _result(log: EncoderLog, path: Path, relative: Path) -> Result:
    source = log.settings.get("Input File") or log.settings.get("Input File 0") or ""
    source_stem = PureWindowsPath(source).stem  # accepts both kinds of slash
    if not source:  # VTM prints no settings by default
        source_stem = bare_name(path.stem) if bare_name(path.stem) != path.stem else ""
    clip = _clip(log, bare_name(source_stem) or "unnamed")
    target_bps = _setting(log, "TargetBitrate") if _setting(log, "RateControl") else None
    qp = None if target_bps else _setting(log, "QP")
    if qp is None and not target_bps:
        named = _QP_IN_NAME.search(path.stem)
        qp = int(named[1]) if named else None
    encoder = (log.version or "HM") + (" rate control" if target_bps else "")
    condition, pictures = _condition(log), _pictures(log)
    return Result(
        clip=clip,
        condition=condition,
        method=_label(relative, [source_stem, clip.label, condition], qp, target_bps) or encoder,
        qp=qp,
        target_bps=target_bps,
        summary=_summary(log, clip, target_bps),
        provenance={"log": str(path), "encoder": encoder, "input": source},
        warnings=tuple(filter(None, [_lossless_warning(log)])),
        pictures=lambda: pictures,
    )


def _setting(log: EncoderLog, name: str) -> int | None:
    """The whole part of a setting's first number: HTM lists one for each layer."""
    match = re.match(r"-?\d{1,15}", log.settings.get(name, ""))
    return int(match[0]) if match else None


def _clip(log: EncoderLog, label: str) -> ClipInfo:
    match = _FORMAT.match(log.settings.get("Real Format", ""))
    width, height, fps = match.groups() if match else (0, 0, 0)
    skip = _setting(log, "Frame index")
    return ClipInfo(
        label=label,
        width=int(width),
        height=int(height),
        fps=float(fps),
        frames=log.summaries[0].frames,
        views=len(_view_summaries(log)),
        note=f"from frame {skip}" if skip else "",
    )


def _view_summaries(log: EncoderLog) -> list[LayerSummary]:
    """The layers that count for quality. Depth maps and scalable base layers do not."""
    if log.is_scalable:
        return log.summaries[-1:]
    flags = log.settings.get("DepthLayerFlag", "").split()
    depth = {layer for layer, flag in enumerate(flags) if flag == "1" and layer}
    return [each for each in log.summaries if each.layer not in depth] or log.summaries


def _condition(log: EncoderLog) -> str:
    """The preset that the picture structure resembles."""
    base = [picture for picture in log.pictures if picture.layer == log.summaries[0].layer]
    types = {picture.type for picture in base}
    order = [picture.poc for picture in base]
    if types == {"I"} or _setting(log, "Intra period") == 1:
        return "ai"
    if not base:
        return "unknown structure"
    gop_size = _setting(log, "GOP size") or (order[1] if order != sorted(order) else 8)
    if order != sorted(order):
        return "ra" if gop_size == 8 else f"ra{gop_size}"
    if "B" in types:
        return "ldb"
    return "ippp" if gop_size == 1 else "ldp"


def _label(relative: Path, known_words: list[str], qp: int | None, target_bps: int | None) -> str:
    """What is left of a log's path without its clip, its condition, and its QP or rate."""
    text = relative.with_suffix("").as_posix()
    for name in filter(None, known_words):
        whole_word = rf"(?<![a-z0-9]){re.escape(name)}(?:_\d+x\d+)?(?![a-z0-9])"
        text = re.sub(whole_word, "", text, flags=re.IGNORECASE)
    if target_bps:  # such logs are mostly named by the QP whose rate they aim at
        text = _QP_IN_NAME.sub("", text)
        values = "|".join(re.escape(f"{target_bps / unit:.10g}") for unit in (1, 1e3, 1e6))
        prefix, number = "(?:bitrate|rate|br|r)", rf"(?:{values})(?:[km]?bps|[km])?"
    else:
        prefix, number = "qp?", str(qp)
    text, found = re.subn(rf"(?i)(?<![a-z]){prefix}[_\-= ]?{number}(?!\d)", "", text)
    if not found:  # a bare number counts, the last of them, unless it is part of a version
        text = re.sub(rf"(?i)(.*)(?<!\d)(?<!\d\.){number}(?!\.?\d)", r"\1", text, count=1)
    return re.sub(r"([_\-./ ])[_\-./ ]+", r"\1", text).strip("_-./ ")


def _join_single_points(results: list[Result]) -> list[Result]:
    """If every log has its own label (job-1041.out, job-1042.out), group them into curves."""
    batches: defaultdict[tuple[ClipInfo, str, str], list[Result]] = defaultdict(list)
    for result in results:
        batches[result.clip, result.condition, result.provenance["encoder"]].append(result)
    return [result for batch in batches.values() for result in _joined(batch)]


def _joined(batch: list[Result]) -> list[Result]:
    """Logs whose labels differ only in the last number form a curve, or else those of a folder."""
    if not len({each.method for each in batch}) == len(batch) > 1:
        return batch
    stems = [re.sub(r"[_\-./ ]?\d+(\D*)$", r"\1", each.method) for each in batch]
    folders = [Path(each.provenance["log"]).parent for each in batch]
    if min(Counter(stems).values()) == 1:
        stems = [x.name if len(set(folders)) < len(batch) else "" for x in folders]
    labels = stems if len(set(stems)) > 1 else [batch[0].provenance["encoder"]] * len(batch)
    joined = [replace(each, method=label) for each, label in zip(batch, labels, strict=True)]
    return joined if len({(x.method, x.setting) for x in joined}) == len(batch) else batch


def _refuse_repeated_points(results: list[Result]) -> None:
    seen: dict[tuple[object, ...], Result] = {}
    for result in results:
        first = seen.setdefault(
            (result.clip, result.condition, result.method, result.setting), result
        )
        if first is not result:
            raise HmrcError(
                f"{first.provenance['log']} and {result.provenance['log']}: both are "
                f"{result.clip.label} at {result.setting} on the curve {result.method!r}; "
                "put each encoder's logs in a folder of its own"
            )


def _pictures(log: EncoderLog) -> list[PictureRecord]:
    return [
        PictureRecord(
            view=each.layer,
            frame=each.poc,
            type=each.type,
            bits=each.bits,
            target_bits=None,
            qp=each.qp,
            psnr_y=min(each.psnr_y, LOSSLESS_DB),
            buffer_bits=None,
        )
        for each in log.pictures
    ]


def _summary(log: EncoderLog, clip: ClipInfo, target_bps: int | None) -> dict[str, Any]:
    kbps = sum(layer.kbps for layer in log.summaries)
    summary: dict[str, Any] = {
        "frames": clip.frames,
        "kbps": kbps,
        "target_kbps": target_bps / 1000 if target_bps else None,
        "rate_error_percent": rate_error_percent(1000 * kbps, target_bps) if target_bps else None,
        "frame_error_percent": _frame_error_percent(log, clip.fps, target_bps),
        **_qualities(log, _view_summaries(log)),
        "seconds": log.seconds,
        "cpu_seconds": log.seconds,
        "file_kbps": log.file_kbps,
        "rate_source": "log summary, without SEI",
    }
    if len(log.summaries) > 1:
        summary["layers" if log.is_scalable else "views"] = [
            {"kbps": each.kbps, **_qualities(log, [each])} for each in log.summaries
        ]
    else:  # HM defines MS-SSIM and YUV-PSNR differently, so its columns get keys of their own
        extra = log.summaries[0].columns.items()
        summary |= {
            f"log_{column_key(k)}": value for k, value in extra if k not in _KEYS_BY_HEADING
        }
    return summary


def _frame_error_percent(log: EncoderLog, fps: float, target_bps: int | None) -> float | None:
    if not (target_bps and fps and log.pictures):
        return None
    bits_by_frame: Counter[int] = Counter()
    for picture in log.pictures:
        bits_by_frame[picture.poc] += picture.bits
    return fmean(abs(rate_error_percent(bits * fps, target_bps)) for bits in bits_by_frame.values())


def _qualities(log: EncoderLog, layers: list[LayerSummary]) -> dict[str, float]:
    """Means over the layers. HM's own YUV-PSNR is of the pooled MSE, so 6:1:1 is worked out."""
    qualities = {
        key: fmean(_mean_psnr(log, layer, heading, key) for layer in layers)
        for heading, key in _KEYS_BY_HEADING.items()
        if all(heading in layer.columns for layer in layers)
    }
    if {"psnr_u", "psnr_v"} <= qualities.keys():
        y, u, v = (qualities[f"psnr_{plane}"] for plane in "yuv")
        qualities["psnr_yuv"] = (6 * y + u + v) / 8
    wanted = {layer.layer for layer in layers}
    psnrs = [min(each.psnr_y, LOSSLESS_DB) for each in log.pictures if each.layer in wanted]
    if psnrs:
        qualities["psnr_y_pooled"] = -10 * math.log10(fmean(10 ** (-db / 10) for db in psnrs))
        qualities["psnr_y_worst"] = min(psnrs)
    return qualities


def _mean_psnr(log: EncoderLog, layer: LayerSummary, heading: str, key: str) -> float:
    """HM's mean counts a lossless picture as 999.99 dB. Compute it again with hmrc's 100 dB."""
    psnrs = [getattr(each, key) or 0 for each in log.pictures if each.layer == layer.layer]
    if max(psnrs, default=0) > LOSSLESS_DB:
        return fmean(min(db, LOSSLESS_DB) for db in psnrs)
    return min(layer.columns[heading], LOSSLESS_DB)


def _lossless_warning(log: EncoderLog) -> str | None:
    if log.pictures:
        return lossless_warning([(x.psnr_y, x.psnr_u or 0, x.psnr_v or 0) for x in log.pictures])
    columns = log.summaries[-1].columns
    if columns["Y-PSNR"] > columns.get("YUV-PSNR", math.inf) + _LIFTED_DB:
        return "its mean seems to count lossless pictures as 999.99 dB; only a whole log can tell"
    return None
