"""HM's own configurations: as it ships them, and in the forms that its control has tables for."""

from hmrc.encoders.hm.config_files import read_options
from hmrc.encoders.hm.source import source_dir
from hmrc.errors import HmrcError

PRESET_FILES = {
    "ai": "encoder_intra_main.cfg",
    "ldp": "misc/encoder_lowdelay_P_main_GOP4.cfg",
    "ldb": "misc/encoder_lowdelay_main_GOP4.cfg",
    "ra": "misc/encoder_randomaccess_main_GOP8.cfg",
    "ra16": "misc/encoder_randomaccess_main_GOP16.cfg",
    "ippp": "misc/encoder_lowdelay_P_main_GOP4.cfg",
    "ra-ctc": "encoder_randomaccess_main.cfg",
    "ldp-ctc": "encoder_lowdelay_P_main.cfg",
    "ldb-ctc": "encoder_lowdelay_main.cfg",
}
AUTO = "auto"  # the tools of ra-ctc, with a structure that is planned for the clip
PRESETS = [*PRESET_FILES, AUTO]
# One P picture per GOP, with no QP offset, predicted from the picture before it alone.
_IPPP = {"GOPSize": "1", "IntraQPOffset": "0", "Frame1": "P 1 0 0.0 0.0 0 0 1.0 0 0 0 1 1 -1 0"}
_SET_BY_THE_INPUT = ("Profile", "InternalBitDepth")


def preset_options(name: str, frame_rate: int) -> dict[str, str]:
    if name not in PRESETS:
        raise HmrcError(f"there is no preset {name}; they are {', '.join(PRESETS)}")
    name = "ra-ctc" if name == AUTO else name
    left_out = [*_SET_BY_THE_INPUT, *["Frame"] * (name == "ippp")]
    left_out += [] if name.endswith("-ctc") else ["TemporalFilter"]
    shipped = read_options(source_dir() / "cfg" / PRESET_FILES[name])
    options = {x.name: x.value for x in shipped if not x.name.startswith(tuple(left_out))}
    if name == "ra-ctc":  # the common test conditions ask for about a second, in whole GOPs
        gop = int(options["GOPSize"])
        options["IntraPeriod"] = str(max((frame_rate + gop // 2) // gop, 1) * gop)
    return options | _IPPP if name == "ippp" else options
