"""YAML as a tree of texts that know their lines.

YAML's own typing would turn a clip named `no` into False and `010` into 8, and leave `1e6` a text.
Here nothing has a type until its key gives it one, and no object is ever constructed.
"""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import yaml

from hmrc.errors import HmrcError, suggestion
from hmrc.tables import read_text
from hmrc.units import parse_choice

MAX_BYTES = 256 * 1024
MAX_DEPTH = 20
MAX_VALUES = 100_000

_T = TypeVar("_T")
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_CHARACTERS_PER_VALUE = 16  # a long text counts as several
_PASTED_SPACES = re.compile(r"(?m)(^|[:,-])[ \xa0]+")  # text from a web page has no-break spaces
_HARMLESS_TAGS = {None, "!"} | {f"tag:yaml.org,2002:{kind}" for kind in ("str", "int", "float")}


@dataclass(frozen=True)
class Value:
    content: "str | list[Value] | dict[str, Value]"
    file: Path
    line: int
    key: str = ""  # the key whose value this is

    def error(self, message: str) -> HmrcError:
        key = f"{self.key}: " if self.key else ""
        return HmrcError(f"{self.file}, line {self.line}: {key}{message}")

    def text(self) -> str:
        if not isinstance(self.content, str):
            found = "a list" if isinstance(self.content, list) else "keys and values"
            raise self.error(f"expected one value, not {found}")
        if not self.content.strip():
            raise self.error("has no value")
        if "\0" in self.content:
            raise self.error("has a null character")
        return self.content.strip()

    def parsed(self, parse: Callable[[str], _T]) -> _T:
        text = self.text()
        try:
            return parse(text)
        except HmrcError as error:
            raise self.error(str(error)) from error
        except OSError as error:
            raise self.error(f"{text}: {error.strerror}") from error

    def choice(self, choices: Collection[str]) -> str:
        return self.parsed(lambda text: parse_choice(text, choices))

    def items(self) -> list["Value"]:
        """A list's items; anything else stands for a list of one, and nothing for none."""
        if self.content == "":
            return []
        return self.content if isinstance(self.content, list) else [self]

    def texts(self) -> Iterator[str]:
        """Every value in it, at any depth."""
        if isinstance(self.content, str):
            yield self.content.strip()
            return
        for each in self.content.values() if isinstance(self.content, dict) else self.content:
            yield from each.texts()

    def fields(self, known: Collection[str] | None = None, short: str = "") -> dict[str, "Value"]:
        """A mapping's entries. A bare text stands for the key `short`, if there is one."""
        if short and isinstance(self.content, str):
            return {short: self}
        if self.content == "":
            return {}
        if not isinstance(self.content, dict):
            raise self.error("expected keys and values, as in `key: value`")
        for key, value in self.content.items():
            if known is not None and key not in known:
                raise value.error(f"is not a key here. {suggestion(key, known)}")
        return self.content


def read_document(file: Path) -> Value:
    text = _PASTED_SPACES.sub(
        lambda match: match[0].replace("\xa0", " "), read_text(file, MAX_BYTES)
    )
    events = yaml.parse(text, Loader=_LOADER)
    try:
        documents = list(_Reader(file, events).values_until(yaml.StreamEndEvent, depth=0))
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, file, text) from error
    except yaml.YAMLError as error:
        raise HmrcError(f"{file}: is not valid YAML: {str(error).splitlines()[0]}") from error
    documents = [document for document in documents if document.content]
    if not documents:
        raise HmrcError(f"{file}: is empty")
    if len(documents) > 1:
        raise documents[1].error("a second document begins; a file holds one experiment")
    return documents[0]


def _syntax_error(error: yaml.MarkedYAMLError, file: Path, text: str) -> HmrcError:
    number = error.problem_mark.line if error.problem_mark else 0
    line = "".join(text.split("\n")[number : number + 1])
    problem = ", ".join(filter(None, (error.context, error.problem)))
    if line.lstrip(" ").startswith("\t"):
        problem = "indent with spaces, not tabs"
    quoted = f"\n  {line[:100]}" if line.strip() else ""
    return HmrcError(f"{file}, line {number + 1}: is not valid YAML: {problem}{quoted}")


class _Reader:
    def __init__(self, file: Path, events: Iterator[Any]) -> None:
        self._file = file
        self._events = events
        self._anchors: dict[str, tuple[Value, int]] = {}  # with the count of values inside
        self._count = 0

    def values_until(self, end: type[yaml.Event], depth: int) -> Iterator[Value]:
        while not isinstance(event := next(self._events), end):
            if isinstance(event, yaml.NodeEvent):
                yield self._value(event, depth)

    def _value(self, event: Any, depth: int) -> Value:
        here = Value("", self._file, event.start_mark.line + 1)
        if depth > MAX_DEPTH:
            raise here.error(f"is nested more than {MAX_DEPTH} levels deep")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise here.error(f"the alias *{event.anchor} has no finished anchor before it")
            value, size = self._anchors[str(event.anchor)]
            self._add_to_count(size, here)
            return value
        if event.tag not in _HARMLESS_TAGS:
            raise here.error(f"tags are not allowed: {event.tag}")
        before = self._count
        self._add_to_count(1 + len(getattr(event, "value", "")) // _CHARACTERS_PER_VALUE, here)
        value = Value(self._content(event, depth + 1), self._file, here.line)
        if event.anchor:
            self._anchors[event.anchor] = value, self._count - before
        return value

    def _content(self, event: Any, depth: int) -> str | list[Value] | dict[str, Value]:
        if isinstance(event, yaml.ScalarEvent):
            return str(event.value)
        if isinstance(event, yaml.SequenceStartEvent):
            return list(self.values_until(yaml.SequenceEndEvent, depth))
        return _mapping(self.values_until(yaml.MappingEndEvent, depth))

    def _add_to_count(self, size: int, here: Value) -> None:
        self._count += size
        if self._count > MAX_VALUES:
            raise here.error(f"has more than {MAX_VALUES:,} values, with its aliases expanded")


def _mapping(keys_and_values: Iterator[Value]) -> dict[str, Value]:
    own: dict[str, Value] = {}
    for key, value in zip(keys_and_values, keys_and_values, strict=True):
        name = key.text()
        if name in own:
            raise key.error(f"{name}: is given twice, first on line {own[name].line}")
        content = value.content
        if isinstance(content, list):
            content = [Value(item.content, item.file, item.line, name) for item in content]
        own[name] = Value(content, key.file, key.line, name)
    for merged in own.pop("<<").items() if "<<" in own else ():
        for name, value in merged.fields().items():
            own.setdefault(name, value)
    return own
