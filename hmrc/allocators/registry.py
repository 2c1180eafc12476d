"""From a method's name and parameters, as a user writes them, to an allocator."""

import difflib
import hashlib
import importlib.metadata
import inspect
import pkgutil
import sys
import traceback
import types
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import dropwhile
from pathlib import Path

from hmrc.allocators.interface import Allocator
from hmrc.allocators.parameters import parse_parameters
from hmrc.errors import HmrcError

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
    """`name` is a built-in method, an entry point, or `file.py:Class`."""

    name: str = DEFAULT_METHOD
    parameters: Mapping[str, object] = field(default_factory=dict)  # text, or values of the type

    @property
    def file(self) -> Path | None:
        """The user's file that holds the class, if it is named by one."""
        file, _, _ = self.name.rpartition(":")
        return Path(file) if file.endswith(".py") else None

    def create(self) -> Allocator:
        allocator_class = load_class(self.name)
        values = parse_parameters(allocator_class, self.name, self.parameters)
        with allocator_errors(self.name):
            return allocator_class(**values)

    def code_digest(self) -> str:
        """Digest of the class's module, its own package if it has one, and what it builds on."""
        module = sys.modules[load_class(self.name).__module__]
        folder = Path(inspect.getfile(module)).parent
        files = _imported_files(module, {folder, Path(__file__).parent})
        if module.__package__ not in (None, "", __package__):
            files.update(folder.rglob("*.py"))
        digests = sorted(hashlib.sha256(path.read_bytes()).digest() for path in files)
        return hashlib.sha256(b"".join(digests)).hexdigest()


def method_names() -> list[str]:
    return list(dict.fromkeys([*BUILT_IN, *sorted(_entry_points().names)]))


def load_class(name: str) -> type[Allocator]:
    file = Method(name).file
    if file is not None:
        class_name = name.rpartition(":")[2]
        found = getattr(_run_file(file), class_name, None)
        if found is None:
            raise HmrcError(f"{file}: has no class {class_name}")
    elif name in BUILT_IN:
        found = pkgutil.resolve_name(BUILT_IN[name])
    elif name in _entry_points().names:
        with allocator_errors(name):
            found = _entry_points()[name].load()
    else:
        close = difflib.get_close_matches(name, method_names(), n=1)
        hint = f"Did you mean {close[0]}?" if close else "`hmrc methods` lists them."
        raise HmrcError(f"there is no method {name}. {hint} Name your own as FILE.py:Class")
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


def _run_file(file: Path) -> types.ModuleType:
    """Run a user's file as Python runs a script: it can import the modules beside it."""
    try:
        code = file.read_bytes()
    except OSError as error:
        raise HmrcError(f"{file}: cannot be read: {error.strerror}") from error
    file = file.resolve()
    name = "hmrc_user_" + hashlib.sha256(bytes(file) + code).hexdigest()[:16]
    if name not in sys.modules:
        if str(file.parent) not in sys.path:
            sys.path.append(str(file.parent))
        module = sys.modules[name] = types.ModuleType(name)
        module.__file__ = str(file)
        try:
            with allocator_errors(str(file)):
                exec(compile(code, file, "exec"), vars(module))
        except HmrcError:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _imported_files(module: types.ModuleType, folders: set[Path]) -> set[Path]:
    """The module's file, and those in `folders` that it imports from, at any depth."""
    files = {Path(inspect.getfile(module))}
    unread = [module]
    while unread:
        for value in vars(unread.pop()).values():
            origin = sys.modules.get(getattr(value, "__module__", ""))
            other = value if inspect.ismodule(value) else origin
            file = Path(getattr(other, "__file__", None) or "")
            if other and file.name and file.parent in folders and file not in files:
                files.add(file)
                unread.append(other)
    return files
