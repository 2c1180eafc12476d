"""The names of HM's options, read from the table in its source."""

import re
from collections.abc import Iterator, Sequence
from functools import cache

from hmrc.encoders.hm.source import source_dir
from hmrc.errors import HmrcError


@cache
def long_names() -> dict[str, str]:
    """Each option's long name, by that name and by its short one."""
    source = (source_dir() / "source/App/TAppEncoder/TAppEncCfg.cpp").read_text("latin-1")
    entries = re.findall(r'(?m)^\s*\(\s*"(\w+)\*?(?:, ?-?(\w+))?"\s*,', source)
    return {name: long for long, short in entries for name in (long, short) if name}


def long_name(name: str) -> str:
    """An unknown name is left for HM to judge: a user's HM may have more options."""
    return long_names().get(name, name)


def split_arguments(arguments: Sequence[str]) -> Iterator[tuple[str, str, tuple[str, ...]]]:
    """The name, value and words of each option. HM takes --Name=value, --Name and -n value."""
    words = iter(arguments)
    for word in words:
        if long := re.fullmatch(r"--(\w+)(?:=(.*))?", word, re.DOTALL):
            yield long_name(long[1]), "1" if long[2] is None else long[2], (word,)
        elif re.fullmatch(r"-\w+", word) and (value := next(words, None)) is not None:
            yield long_name(word[1:]), value, (word, value)
        else:
            raise HmrcError(f"HM's options are written --Name=value or -n value, not {word!r}")
