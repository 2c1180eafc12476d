"""A method or a metric on its way to a worker, with the user's code as it was at the start.

Code in a file travels as source, which the worker runs again. Code in a running program, such as a
notebook, has no file to run, so it travels by value inside the pickle.
"""

import hashlib
import importlib
import inspect
import io
import pickle
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, Generic, TypeVar

import cloudpickle

from hmrc.allocators.registry import Method
from hmrc.cache.keys import fixed_code_digest
from hmrc.errors import HmrcError
from hmrc.files import digest_of, temporary_folder
from hmrc.imports import imported_files, is_users
from hmrc.metrics.catalogue import MetricRequest

_T = TypeVar("_T", Method, MetricRequest)

# The parts of a code object that say what it does, without those that say where it was typed.
_BEHAVIOUR = (
    *("co_code", "co_consts", "co_names", "co_varnames", "co_freevars", "co_cellvars", "co_flags"),
    *("co_argcount", "co_posonlyargcount", "co_kwonlyargcount", "co_exceptiontable"),
)


class PackedCode(Generic[_T]):
    def __init__(self, value: _T) -> None:
        self.folder: Path | None = None  # of the user's file
        self.sources: dict[Path, bytes] = {}  # that file and its imports there, by relative path
        if value.file:
            files = imported_files(value.file)
            self.folder = folder = files[0].parent
            self.sources = {
                x.relative_to(folder): x.read_bytes() for x in files if folder in x.parents
            }
        # Unpickling a class where it was defined would cut its methods off from their live globals.
        self._original: _T | None = value
        try:
            with _users_code_by_value(), io.BytesIO() as file:
                (pickler := _Fingerprinter(file)).dump(value.in_memory)
                self._fingerprint = hashlib.sha256(file.getbuffer()).hexdigest()
                self._modules, self._pickled = sorted(pickler.modules), cloudpickle.dumps(value)
        except (pickle.PicklingError, TypeError, ValueError, AttributeError) as error:
            raise HmrcError(
                f"{type(value.in_memory).__name__}: cannot be sent to a sweep's workers: {error}. "
                "Open files, locks and devices in plan(), not before"
            ) from error

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_original": None}

    def in_memory_digest(self) -> str:
        """The digest of the object's state and code, and of hmrc's modules that it builds on."""
        files = (Path(inspect.getfile(importlib.import_module(name))) for name in self._modules)
        return digest_of([self._fingerprint, fixed_code_digest(*files)])

    @contextmanager
    def unpacked(self) -> Iterator[_T]:
        """It names the user's own file if that is here and unchanged, and otherwise a copy."""
        value: _T = self._original or pickle.loads(self._pickled)
        if self.folder is None:
            yield value
        elif _is_unchanged(self.folder, self.sources):
            yield value.in_file(self.folder / next(iter(self.sources)))
        else:
            with temporary_folder() as copy:
                _copy(self.folder, self.sources, copy)
                yield value.in_file(copy / next(iter(self.sources)))


def _is_unchanged(folder: Path, sources: Mapping[Path, bytes]) -> bool:
    with suppress(OSError):
        return all((folder / name).read_bytes() == source for name, source in sources.items())
    return False


def _copy(folder: Path, sources: Mapping[Path, bytes], copy: Path) -> None:
    """Write the sources, and link to everything beside them, so that they find their data."""
    for name, source in sources.items():
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        (copy / name).write_bytes(source)
    for beside in (path for name in sources for path in (folder / name).parent.glob("*")):
        if beside.name != "__pycache__":
            with suppress(FileExistsError):
                (copy / beside.relative_to(folder)).symlink_to(beside)


class _Fingerprinter(cloudpickle.Pickler):  # type: ignore[misc]
    """Writes what cloudpickle does, leaving out what differs between two runs of one program."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            return tuple, ([getattr(value, name) for name in _BEHAVIOUR],)
        reduced = super().reducer_override(value)
        if isinstance(value, type) and reduced is not NotImplemented and len(reduced) > 2:
            # The class's random id is left out.
            return reduced[0], (value.__name__, value.__bases__), *reduced[2:]
        if isinstance(value, type | FunctionType | ModuleType):
            module = value.__name__ if isinstance(value, ModuleType) else value.__module__
            if str(module).startswith("hmrc."):
                self.modules.add(module)
        return reduced


@contextmanager
def _users_code_by_value() -> Iterator[None]:
    """Pickle the user's modules whole: in memory, they may differ from their files."""
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [
        module
        for name, module in sys.modules.copy().items()
        if type(module) is ModuleType and module.__name__ == name and name not in registered
        if str(vars(module).get("__file__")).endswith(".py") and is_users(module)
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
