"""An allocator from a user's running program, such as a notebook, on its way to a worker."""

import hashlib
import importlib
import inspect
import io
import pickle
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from hmrc.allocators.interface import Allocator
from hmrc.errors import HmrcError
from hmrc.files import digest_of
from hmrc.imports import code_digest, imported_files, is_users

# All that a function does, and nothing of where it was typed.
_BEHAVIOUR = (
    *("co_code", "co_consts", "co_names", "co_varnames", "co_freevars", "co_cellvars", "co_flags"),
    *("co_argcount", "co_posonlyargcount", "co_kwonlyargcount", "co_exceptiontable"),
)


@dataclass(frozen=True)
class PickledAllocator:
    """Its state, its code, and the user's functions and values that this uses, as they are now."""

    data: bytes = field(repr=False)
    fingerprint: str
    modules: tuple[str, ...]  # those of hmrc that it builds on
    # Loading a class where it was defined would cut its methods off from their live globals.
    original: Allocator | None = None

    @classmethod
    def of(cls, allocator: Allocator) -> "PickledAllocator":
        try:
            with _users_code_by_value(), io.BytesIO() as file:
                (pickler := _Fingerprinter(file)).dump(allocator)
                fingerprint = hashlib.sha256(file.getbuffer()).hexdigest()
                data = cloudpickle.dumps(allocator)
        except (pickle.PicklingError, TypeError, ValueError, AttributeError) as error:
            raise HmrcError(
                f"{type(allocator).__name__}: cannot be sent to a sweep's workers: {error}. "
                "Open files, locks and devices in plan(), not before"
            ) from error
        return cls(data, fingerprint, tuple(sorted(pickler.modules)), allocator)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.data, self.fingerprint, self.modules)

    def load(self) -> Allocator:
        allocator: Allocator = pickle.loads(self.data) if self.original is None else self.original
        return allocator

    def digest(self) -> str:
        sources = (Path(inspect.getfile(importlib.import_module(name))) for name in self.modules)
        return digest_of([self.fingerprint, *(code_digest(imported_files(x)) for x in sources)])


class _Fingerprinter(cloudpickle.Pickler):  # type: ignore[misc]
    """Writes what cloudpickle does, less what differs between two runs of one program."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            return tuple, ([getattr(value, name) for name in _BEHAVIOUR],)
        reduced = super().reducer_override(value)
        if isinstance(value, type) and reduced is not NotImplemented and len(reduced) > 2:
            return reduced[0], (value.__name__, value.__bases__), *reduced[2:]  # no random id
        if isinstance(value, type | FunctionType | ModuleType):
            module = value.__name__ if isinstance(value, ModuleType) else value.__module__
            if str(module).startswith("hmrc."):
                self.modules.add(module)
        return reduced


@contextmanager
def _users_code_by_value() -> Iterator[None]:
    """A module may have been changed in memory, or on disk, since it was imported."""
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
