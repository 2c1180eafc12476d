"""HM's own configurations, in the forms that its rate control has tables for."""

from pathlib import Path

from hmrc.errors import HmrcError
from hmrc.hm.source import source_dir
from hmrc.tables import read_text

PRESET_FILES = {
    "ai": "encoder_intra_main.cfg",
    "ldp": "misc/encoder_lowdelay_P_main_GOP4.cfg",
    "ldb": "misc/encoder_lowdelay_main_GOP4.cfg",
    "ra": "misc/encoder_randomaccess_main_GOP8.cfg",
    "ra16": "misc/encoder_randomaccess_main_GOP16.cfg",
    "ippp": "misc/encoder_lowdelay_P_main_GOP4.cfg",
}
# One P picture per GOP, with no QP offset, predicted from the picture before it alone.
_IPPP = {"GOPSize": "1", "IntraQPOffset": "0", "Frame1": "P 1 0 0.0 0.0 0 0 1.0 0 0 0 1 1 -1 0"}
# The input decides the first two; the temporal filter would alter the source.
_LEFT_OUT = ("Profile", "InternalBitDepth", "TemporalFilter")


def preset_options(name: str) -> dict[str, str]:
    if name not in PRESET_FILES:
        raise HmrcError(f"there is no preset {name}; they are {', '.join(PRESET_FILES)}")
    options = read_options(source_dir() / "cfg" / PRESET_FILES[name])
    left_out = (*_LEFT_OUT, "Frame") if name == "ippp" else _LEFT_OUT
    kept = {key: value for key, value in options.items() if not key.startswith(left_out)}
    return kept | _IPPP if name == "ippp" else kept


def read_options(path: Path) -> dict[str, str]:
    """The lines `Name : value  # comment` of a configuration file."""
    options = {}
    for number, line in enumerate(read_text(path).splitlines(), start=1):
        name, colon, value = line.partition("#")[0].partition(":")
        if name.strip() and not colon:
            raise HmrcError(f"{path}, line {number}: expected 'Name : value'")
        if value.strip():
            options[name.strip()] = " ".join(value.split())
    if not options:
        raise HmrcError(f"{path}: sets none of HM's options")
    return options
