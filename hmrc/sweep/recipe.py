"""What makes a curve's encodes, fixed when the sweep begins and carried to every worker."""

import hashlib
import modulefinder
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from hmrc.allocators.registry import Method
from hmrc.encoding import describe
from hmrc.encoding.settings import Bitrate, Coding, Control, FixedQp
from hmrc.errors import HmrcError
from hmrc.files import file_digest
from hmrc.sweep.store import digest_of
from hmrc.video import Clip

_ANY_QP = 32
_ANY_BPS = 1_000_000


@dataclass(frozen=True)
class Recipe:
    """All of an encode but its point: a QP if there is no method, and else a rate in bit/s."""

    views: tuple[Clip, ...]
    coding: Coding
    method: Method | None
    code: Mapping[str, bytes]  # a user's allocator file and what it imports from beside it
    digest: str

    @classmethod
    def of(cls, views: Sequence[Clip], coding: Coding, method: Method | None) -> "Recipe":
        if method and method.file:
            method = replace(method, name=str(Path(method.name).absolute()))
        recipe = cls(tuple(views), coding, method, {}, "")
        ceiling = coding.buffer.max_rate_bps if coding.buffer else _ANY_BPS
        description = describe(views, recipe.control(ceiling if method else _ANY_QP), coding)
        code = _user_code(method.file) if method and method.file else {}
        digests = {name: hashlib.sha256(text).hexdigest() for name, text in code.items()}
        digests |= _data_digests(description.get("parameters", {}))
        return replace(recipe, code=code, digest=digest_of([description, digests]))

    def control(self, point: int) -> Control:
        return Bitrate(point, self.method) if self.method else FixedQp(point)

    def key(self, point: int) -> str:
        return digest_of([self.digest, point])

    @contextmanager
    def on_this_machine(self) -> Iterator["Recipe"]:
        """The recipe with its allocator's code at hand, checked to be the one that was planned."""
        with TemporaryDirectory(prefix="hmrc-code-") as spare:
            recipe = Recipe.of(self.views, self.coding, self._method_here(Path(spare)))
            if recipe.digest != self.digest:
                raise HmrcError(
                    "the method, the configuration or hmrc itself is not what it was when and "
                    "where the sweep began; run the sweep again, with one hmrc on every machine"
                )
            yield recipe

    def _method_here(self, spare: Path) -> Method | None:
        """The user's own files if they are here and unchanged, and else copies of them."""
        if self.method is None or (file := self.method.file) is None:
            return self.method
        with suppress(OSError):
            if all((file.parent / name).read_bytes() == text for name, text in self.code.items()):
                return self.method
        for name, text in self.code.items():
            (spare / name).parent.mkdir(parents=True, exist_ok=True)
            (spare / name).write_bytes(text)
        class_name = self.method.name.rpartition(":")[2]
        return replace(self.method, name=f"{spare / file.name}:{class_name}")


def _data_digests(parameters: Mapping[str, object]) -> dict[str, str]:
    """Of the files that parameters name, such as a model's weights."""
    digests = {}
    for name, value in parameters.items():
        with suppress(OSError, ValueError):
            if isinstance(value, str) and Path(value).is_file():
                digests[name] = file_digest(Path(value))
    return digests


def _user_code(file: Path) -> dict[str, bytes]:
    finder = modulefinder.ModuleFinder(path=[str(file.parent)])
    # The finder trips on a namespace package, and on a module that Python would not load either.
    with suppress(AttributeError, ImportError, SyntaxError):
        finder.run_script(str(file))
    found = (vars(module)["__file__"] for module in finder.modules.values())
    files = {file, *(Path(name) for name in found if name)}
    return {
        str(path.relative_to(file.parent)): path.read_bytes()
        for path in sorted(files)
        if path.is_relative_to(file.parent)
    }
