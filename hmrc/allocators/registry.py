"""From a method's name and parameters, as a user writes them, to an allocator."""

import copy
import importlib.metadata
import inspect
import pkgutil
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import dropwhile
from pathlib import Path

from hmrc.allocators.interface import Allocator
from hmrc.allocators.parameters import parse_parameters
from hmrc.errors import HmrcError, suggestion
from hmrc.imports import run_script

MethodLike = str | type[Allocator] | Allocator

DEFAULT_METHOD = "lookahead"
ENTRY_POINT_GROUP = "hmrc.allocators"
BUILT_IN = {
    "hm16": "hmrc.allocators.anchors:Hm16",
    "hm18": "hmrc.allocators.anchors:Hm18",
    "vgg": "hmrc.allocators.vgg:Vgg",
    "piecewise": "hmrc.allocators.piecewise:Piecewise",
    "luma": "hmrc.allocators.luma:Luma",
    "convex": "hmrc.allocators.convex:Convex",
    "lookahead": "hmrc.allocators.lookahead:Lookahead",
}


@dataclass(frozen=True)
class Method:
    """`name` is a built-in method, an entry point, `file.py:Class`, or the class of `in_memory`."""

    name: str = DEFAULT_METHOD
    parameters: Mapping[str, object] = field(default_factory=dict)  # text, or values of the type
    in_memory: Allocator | None = None  # an instance that a running program has passed in

    @classmethod
    def of(cls, given: MethodLike, parameters: Mapping[str, object]) -> "Method":
        if isinstance(given, str):
            return cls(given, parameters)
        if isinstance(given, type) and issubclass(given, Allocator):
            return cls(given.__name__, in_memory=_instance(given, given.__name__, parameters))
        if not isinstance(given, Allocator):
            raise HmrcError(f"method: {given!r} is no name, and no hmrc.allocators.Allocator")
        if parameters:
            raise HmrcError(f"{type(given).__name__}: an instance has its parameters already")
        return cls(type(given).__name__, in_memory=given)

    @property
    def file(self) -> Path | None:
        """The user's file that holds the class, if it is named by one."""
        file, _, _ = self.name.rpartition(":")
        return Path(file) if file.endswith(".py") else None

    def in_file(self, file: Path) -> "Method":
        return replace(self, name=f"{file}:{self.name.rpartition(':')[2]}")

    def create(self) -> Allocator:
        if self.in_memory is None:
            return _instance(load_class(self.name), self.name, self.parameters)
        return self.in_memory

    def unshared(self) -> "Method":
        """If it holds an instance, a copy of that, so that several encodes can run it."""
        with allocator_errors(self.name):
            return copy.deepcopy(self)

    def source_file(self) -> Path:
        return self.file or Path(inspect.getfile(load_class(self.name)))


def _instance(kind: type[Allocator], name: str, parameters: Mapping[str, object]) -> Allocator:
    values = parse_parameters(kind, name, parameters)
    with allocator_errors(name):
        return kind(**values)


def method_names() -> list[str]:
    return list(dict.fromkeys([*BUILT_IN, *sorted(_entry_points().names)]))


def load_class(name: str) -> type[Allocator]:
    file = Method(name).file
    if file is not None:
        class_name = name.rpartition(":")[2]
        with allocator_errors(str(file)):
            found = getattr(run_script(file), class_name, None)
        if found is None:
            raise HmrcError(f"{file}: has no class {class_name}")
    elif name in BUILT_IN:
        found = pkgutil.resolve_name(BUILT_IN[name])
    elif name in _entry_points().names:
        with allocator_errors(name):
            found = _entry_points()[name].load()
    else:
        hint = suggestion(name, method_names())
        raise HmrcError(f"there is no method {name}. {hint}\nName your own as FILE.py:Class")
    if not (isinstance(found, type) and issubclass(found, Allocator)):
        raise HmrcError(f"{name}: is not a subclass of hmrc.allocators.Allocator")
    return found


@contextmanager
def allocator_errors(name: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        raise allocator_failure(name, error) from error


def allocator_failure(name: str, error: BaseException) -> HmrcError:
    """An exception in an allocator, as a message with that code's own traceback."""
    if isinstance(error, HmrcError):
        return HmrcError(str(error))
    report = traceback.TracebackException.from_exception(error)
    package = str(Path(__file__).parents[1])
    own = list(dropwhile(lambda frame: frame.filename.startswith(package), report.stack))
    report.stack[:] = own or report.stack
    return HmrcError(f"allocator {name} failed:\n{''.join(report.format()).rstrip()}")


def _entry_points() -> importlib.metadata.EntryPoints:
    return importlib.metadata.entry_points(group=ENTRY_POINT_GROUP)
