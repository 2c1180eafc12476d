"""HM's configuration files, also those of HM 16, in HM 18.0's terms."""

import re
from pathlib import Path
from typing import NamedTuple

from hmrc.encoders.hm.option_names import long_name
from hmrc.errors import HmrcError, log
from hmrc.tables import read_text

_RENAMED = {
    "UniformSpacingIdc": "TileUniformSpacing",
    "ColumnWidthArray": "TileColumnWidthArray",
    "RowHeightArray": "TileRowHeightArray",
}
_NOW_DERIVED = ("DeblockingFilterControlPresent",)
# Older GOP tables lack 2 or 4 columns between QPoffset and QPfactor. These values fill them.
_GOP_COLUMNS_ADDED = {0: [], 2: ["0.0", "0.0"], 4: ["0.0", "0.0", "0", "0"]}
_GOP_ENTRY = re.compile(
    r"[PBI]( -?\d+){2}( -?[\d.e+-]+){2}( -?\d+){2} [\d.e+-]+( -?\d+){2}( \d+){3}(?P<rest>( -?\d+)*)"
)


class Option(NamedTuple):
    name: str
    value: str
    file: Path
    line: int

    @property
    def origin(self) -> str:
        return f"{self.file}, line {self.line}"


def read_options(path: Path, including: tuple[Path, ...] = ()) -> list[Option]:
    """The lines `Name : value  # comment`. A line `c : FILE` stands for that file's."""
    if path in including:
        raise HmrcError(f"{path}: includes itself")
    options = []
    for number, line in enumerate(read_text(path).splitlines(), start=1):
        name, colon, value = line.partition("#")[0].partition(":")
        if name.strip() and not (colon and re.fullmatch(r"\w+", name.strip())):
            raise HmrcError(f"{path}, line {number}: expected 'Name : value'")
        name, value = long_name(name.strip()), " ".join(value.split())
        if name == "c" and value:
            options += read_options(Path(value), (*including, path))
        elif value:
            options.append(Option(name, value, path, number))
        elif name:
            log.warning(f"{path}, line {number}: {name} has no value, so it is left out")
    if not options:
        raise HmrcError(f"{path}: sets none of HM's options")
    return options


def modernised(options: list[Option]) -> tuple[list[Option], list[str]]:
    """The options as HM 18.0 takes them, and a phrase for each kind of change."""
    result, changes = [], []
    for option in options:
        name, value = option.name, option.value
        if name in _NOW_DERIVED:
            changes.append(f"{name} is left out, as HM now derives it")
            continue
        if name in _RENAMED:
            name = _RENAMED[name]
        elif name == "TemporalFilterFutureReference":
            name, value = "TemporalFilterFutureRefs", "0" if value == "0" else "4"
        elif re.fullmatch(r"Frame\d+", name) and (value := _gop_entry(option)) != option.value:
            changes.append("the GOP table gets the newer columns for QP offsets, all 0")
        if name != option.name:
            changes.append(f"{option.name} : {option.value} becomes {name} : {value}")
        result.append(option._replace(name=name, value=value))
    return result, list(dict.fromkeys(changes))


def _gop_entry(option: Option) -> str:
    """The entry in HM 18.0's form. Each older form is tried, to see if its lists then add up."""
    words = option.value.split()
    forms = [" ".join([*words[:3], *added, *words[3:]]) for added in _GOP_COLUMNS_ADDED.values()]
    spare = {form: count for form in forms if (count := _spare_words(form)) is not None}
    exact = [form for form, count in spare.items() if count == 0]
    if forms[0] in exact or (forms[0] in spare and not exact):  # HM ignores surplus words
        return option.value
    if len(exact) == 1:
        return exact[0]
    raise HmrcError(
        f"{option.origin}: {option.name} is in no form that hmrc knows. Write its columns as: "
        "type, POC, QP offset, model offset, model scale, Cb and Cr offsets, QP factor, tc and "
        "beta offsets, temporal id, active references, references, their list, and prediction"
    )


def _spare_words(entry: str) -> int | None:
    """How many words are left over if the entry is read in HM 18.0's form. None if it cannot be."""
    if not (match := _GOP_ENTRY.fullmatch(entry)):
        return None
    reference_count = int(entry.split()[12])
    match [int(word) for word in match["rest"].split()][reference_count:]:
        case [0, *spare] | [2, _, *spare]:
            return len(spare)
        case [1, _, count, *flags]:
            return len(flags) - count
        case []:
            return -1 if len(match["rest"].split()) == reference_count else None
    return None
