"""What HM prints, read back: any release of HM, a patched copy of it, HTM, SHM or VTM."""

import re
from collections import Counter
from dataclasses import dataclass

from hmrc.errors import HmrcError

MAX_LINE_CHARACTERS = 2000  # the rest of a longer line is not looked at

_INTEGER = r"\d{1,15}"
_DECIMAL = r"\d{1,15}(?:\.\d{1,20})?"
_NUMBER = re.compile(rf"-?{_DECIMAL}")
_PICTURE = re.compile(
    rf"(?:Layer\s+(?P<layer>{_INTEGER})\s+)?POC\s*(?P<poc>-?{_INTEGER})"
    rf"(?:\s+LId:\s*(?P<layer_id>{_INTEGER}))?[^(]{{1,40}}\(\s*(?:\w{{1,20}},\s*)?"
    rf"(?P<type>[IPBipb])-SLICE[^)]{{0,60}}\bQP\s+(?P<qp>-?{_INTEGER})[^)]{{0,40}}\)"
    rf"\s*(?P<bits>{_INTEGER})\s+bits"
)
_PICTURE_PSNRS = re.compile(
    rf"\[Y\s+({_DECIMAL}) dB(?:\s+U\s+({_DECIMAL}) dB\s+V\s+({_DECIMAL}) dB)?"
)
_VERSION = re.compile(
    r"(HM|HTM|SHM|VTM)(?: software:)? Encoder Version \[?([^][]{1,40}?)(?: \(|]| \[|$)",
    re.IGNORECASE,
)
_SUMMARY = re.compile(rf"(?:SUMMARY\s+-+\s*|(?=LayerId))(?:LayerId\s*({_INTEGER}))?")
_SUMMARY_ROW = re.compile(rf"(?:L({_INTEGER})\s+)?(?:Average:\s+)?({_INTEGER})\s+a\s+(.*)")
_WRITTEN = re.compile(rf"Bytes written to file:\s+({_INTEGER})\s+\(({_DECIMAL}) kbps\)")
_TIME = re.compile(rf"Total Time:\s+({_DECIMAL}) sec")


@dataclass(frozen=True)
class LoggedPicture:
    layer: int
    poc: int
    type: str  # I, P or B
    qp: int
    bits: int  # without SEI; in older releases, without start codes too
    psnr_y: float  # HM writes 999.99 for a lossless picture
    psnr_u: float | None
    psnr_v: float | None


@dataclass(frozen=True)
class LayerSummary:
    layer: int
    frames: int
    kbps: float  # without SEI
    columns: dict[str, float]  # by HM's headings: Y-PSNR, and perhaps U-PSNR, Y-MS-SSIM, ...


@dataclass(frozen=True)
class EncoderLog:
    version: str | None  # such as HM-16.15 or HTM-16.3
    settings: dict[str, str]  # the `name : value` lines above the pictures, spaces collapsed
    pictures: list[LoggedPicture]  # in coding order; none if the log was stripped of them
    summaries: list[LayerSummary]  # one for each layer that has pictures
    bytes_written: int | None  # VTM does not always tell
    file_kbps: float | None  # of every byte written
    seconds: float | None  # processor time

    @property
    def is_scalable(self) -> bool:
        """Whether its layers refine one picture. HTM's layers are separate views."""
        return (self.version or "").startswith(("SHM", "VTM"))


def parse_log(text: str, name: str) -> EncoderLog:
    """Read the log of one finished encode. `name` stands for it in messages."""
    lines = [" ".join(line[:MAX_LINE_CHARACTERS].split()) for line in text.splitlines()]
    versions, written, times = (_matches(each, lines) for each in (_VERSION, _WRITTEN, _TIME))
    pictures = _pictures(lines, name)
    summaries = _summaries(lines, name)
    if not (versions or pictures or summaries):
        raise HmrcError(f"{name}: is not a log of HM's encoder: it has no pictures and no summary")
    if len(versions) > 1 or len(written) > 1:
        raise HmrcError(f"{name}: holds the logs of several encodes; give each a file of its own")
    is_vtm = bool(versions) and versions[0][1].upper() == "VTM"
    if not (summaries and (written or (is_vtm and times))):
        last_line = "'Total Time'" if is_vtm else "'Bytes written to file'"
        missing = f"the line {last_line}" if summaries else "the summary"
        raise HmrcError(f"{name}: is cut short: it has {len(pictures)} pictures, but not {missing}")
    _check_counts(pictures, summaries, name)
    return EncoderLog(
        version=f"{versions[0][1].upper()}-{versions[0][2]}" if versions else None,
        settings=_settings(lines),
        pictures=pictures,
        summaries=summaries,
        bytes_written=int(written[0][1]) if written else None,
        file_kbps=float(written[0][2]) if written else None,
        seconds=float(times[0][1]) if times else None,
    )


def _matches(pattern: re.Pattern[str], lines: list[str]) -> list[re.Match[str]]:
    return [match for line in lines if (match := pattern.search(line))]


def _settings(lines: list[str]) -> dict[str, str]:
    settings: dict[str, str] = {}
    of_lower_layers: set[str] = set()
    for line in lines:
        if _PICTURE.search(line) or _SUMMARY.match(line):
            break
        if re.fullmatch(r"=+ Layer \d+ settings =+", line):  # in SHM, the top layer's win
            of_lower_layers = set(settings)
        key, colon, value = (part.strip() for part in line.partition(":"))
        if (
            key == "TargetBitrate"
            and key in of_lower_layers
            and (value + settings[key]).isdecimal()
        ):
            value = str(int(value or 0) + int(settings[key] or 0))
        if colon and (key not in settings or key in of_lower_layers):
            settings[key] = value
            of_lower_layers.discard(key)
    return settings


def _pictures(lines: list[str], name: str) -> list[LoggedPicture]:
    starts = [
        (index, match) for index, line in enumerate(lines) if (match := _PICTURE.search(line))
    ]
    ends = [index for index, _ in starts[1:]] + [len(lines)]
    pictures = []
    for (start, match), end in zip(starts, ends, strict=False):
        # A warning can land in the middle of a picture's line, and push its PSNRs down.
        psnrs = next(filter(None, map(_PICTURE_PSNRS.search, lines[start:end])), None)
        if psnrs is None:
            raise HmrcError(f"{name}, line {start + 1}: is cut short: the picture has no PSNR")
        pictures.append(
            LoggedPicture(
                layer=int(match["layer"] or match["layer_id"] or 0),
                poc=int(match["poc"]),
                type=match["type"].upper(),  # lower case marks a picture that none refers to
                qp=int(match["qp"]),
                bits=int(match["bits"]),
                psnr_y=float(psnrs[1]),
                psnr_u=float(psnrs[2]) if psnrs[2] else None,
                psnr_v=float(psnrs[3]) if psnrs[3] else None,
            )
        )
    return pictures


def _summaries(lines: list[str], name: str) -> list[LayerSummary]:
    summaries = []
    layer: int | None = None  # set between a summary's title and its row
    headings: list[str] = []
    for number, line in enumerate(lines, start=1):
        if title := _SUMMARY.match(line):
            layer = int(title[1] or 0)
        elif line.startswith("Total Frames"):
            headings = line.removeprefix("Total Frames").replace("|", " ").split()
        elif layer is not None and (row := _SUMMARY_ROW.match(line)):
            if frames := int(row[2]):
                columns = _columns(headings, row[3].split(), f"{name}, line {number}")
                kbps = columns.pop("Bitrate")
                summaries.append(LayerSummary(int(row[1] or layer), frames, kbps, columns))
            layer = layer if row[1] else None  # SHM has a row for each layer
    return summaries


def _columns(headings: list[str], cells: list[str], where: str) -> dict[str, float]:
    columns = {
        heading: float(cell)
        for heading, cell in zip(headings, cells, strict=False)
        if _NUMBER.fullmatch(cell)  # not -nan, nor Windows's -1.#IND
    }
    if columns.get("Bitrate", 0) <= 0 or "Y-PSNR" not in columns:
        raise HmrcError(f"{where}: the summary is cut short or damaged: it lacks a rate or a PSNR")
    return columns


def _check_counts(pictures: list[LoggedPicture], summaries: list[LayerSummary], name: str) -> None:
    promised = Counter({summary.layer: summary.frames for summary in summaries})
    if len(promised) < len(summaries):
        raise HmrcError(f"{name}: holds two summaries of one layer; give each encode its own file")
    if pictures and Counter(picture.layer for picture in pictures) != promised:
        raise HmrcError(
            f"{name}: lists {len(pictures)} pictures, but its summary counts {promised.total()}: "
            "lines are missing, or come from another encode"
        )
