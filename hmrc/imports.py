"""Running a user's Python file, and tracing the code that a file imports."""

import ast
import importlib
import os
import re
import sys
import sysconfig
import threading
import types
from collections.abc import Iterator
from functools import cache, partial
from importlib.machinery import PathFinder
from itertools import filterfalse
from pathlib import Path
from typing import NamedTuple

from hmrc.files import digest_of, file_digest

_Paths = tuple[Path, ...]

_PACKAGE = Path(__file__).resolve().parent
_INSTALLED = re.compile(r"[/\\](site|dist)-packages[/\\]")

_script_folders: set[str] = set()  # that run_script has put on the path
_script_modules: set[str] = set()  # the last script, and the user's modules that it brought
_one_at_a_time = threading.RLock()


class ParsedSource(NamedTuple):
    imports: list[tuple[int, str]]  # the level (0 is absolute) and name of all that may be a module
    code: str  # without comments and docstrings, and in a standard layout


def run_script(file: Path) -> types.ModuleType:
    """Run a file as Python runs a script, so that it can import the modules beside it.

    The modules that the last script brought are forgotten first: they may have been edited since,
    or belong to another folder.
    """
    name = "hmrc_user_" + digest_of([file.resolve(), *map(file_digest, imported_files(file))])
    folder = file.resolve().parent
    with _one_at_a_time:
        if str(folder) not in search_path():
            _script_folders.add(str(folder))
        sys.path[:] = search_path(folder)
        if name not in _script_modules:
            while _script_modules:
                sys.modules.pop(_script_modules.pop(), None)
            _execute(file.resolve(), name)
        return sys.modules[name]


def _execute(file: Path, name: str) -> None:
    loaded = set(sys.modules)
    module = sys.modules[name] = types.ModuleType(name)
    module.__file__ = str(file)
    # A .pyc file would miss a quick edit.
    was_caching, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        exec(compile(file.read_bytes(), file, "exec"), vars(module))
    finally:
        sys.dont_write_bytecode = was_caching
        brought = sys.modules.keys() - loaded - {name}
        _script_modules.update(each for each in brought if is_users(sys.modules[each]))
    _script_modules.add(name)


def search_path(script_folder: Path | None = None) -> list[str]:
    """`sys.path`, without the folders of other scripts."""
    path = [each for each in sys.path if each not in _script_folders]
    return path if script_folder is None else list(dict.fromkeys([*path, str(script_folder)]))


def imported_files(file: Path) -> list[Path]:
    """The file, then those that it imports at any depth, also inside functions.

    Python's own library and installed packages are left out, except hmrc and the file's package.
    """
    file_digest(file)  # refuses one that cannot be read
    importlib.invalidate_caches()
    files = [file := file.resolve()]
    packages = [each for each in file.parents if (each / "__init__.py").is_file()]
    top_level = cache(partial(_top_level, path=search_path(file.parent)))
    submodule, seen = cache(_submodule), {file}

    def sources_in(importer: Path) -> Iterator[Path]:
        """The source of each module that it imports, and of each package on the way there."""
        for level, name in parse_source(importer.read_bytes()).imports:
            parts = name.split(".")
            folders: _Paths = (importer.parents[level - 1],)
            if level == 0:
                sources, folders = top_level(parts.pop(0))
                yield from sources
            for part in parts:
                sources, folders = submodule(part, folders)
                yield from sources

    for each in files:
        for found in (source for source in sources_in(each) if source not in seen):
            seen.add(found)
            if any(map(found.is_relative_to, [_PACKAGE, *packages])) or not is_installed(found):
                files.append(found)
    return files


def is_installed(file: Path) -> bool:
    return bool(_INSTALLED.search(str(file))) or is_standard(file)


def is_standard(file: Path) -> bool:
    """Whether it belongs to Python's own library."""
    return file.is_relative_to(_standard_library()) and not _INSTALLED.search(str(file))


@cache
def _standard_library() -> str:
    return sysconfig.get_path("stdlib")


def is_users(module: types.ModuleType) -> bool:
    places = [vars(module).get("__file__"), *vars(module).get("__path__", ())]
    place = next((Path(each) for each in places if each), _PACKAGE)
    return not (place.is_relative_to(_PACKAGE) or is_installed(place))


@cache
def parse_source(source: bytes) -> ParsedSource:
    try:
        with _one_at_a_time:  # the parser of Python 3.11 fails in two threads at once
            nodes: list[ast.AST] = [ast.parse(source)]
    except (SyntaxError, ValueError):  # running it will report that
        return ParsedSource([], os.fsdecode(source))
    names = []
    for node in nodes:
        if isinstance(body := getattr(node, "body", None), list):
            body[:] = filterfalse(_is_docstring, body)
        if isinstance(node, ast.Import):
            names += [(0, alias.name) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            parent = f"{node.module}." if node.module else ""
            names += [(node.level, parent + alias.name) for alias in node.names]
        elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
            nodes += (each for each in ast.iter_child_nodes(node) if not isinstance(each, ast.expr))
    try:
        return ParsedSource(names, ast.unparse(nodes[0]))
    except (RecursionError, ValueError):  # an expression that is too deep to write out again
        return ParsedSource(names, os.fsdecode(source))


def _is_docstring(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)


def _top_level(name: str, path: list[str]) -> tuple[_Paths, _Paths]:
    """A module's source if it has one, and the folders of its submodules. Nothing is run."""
    specs = (each.find_spec(name, path if each is PathFinder else None) for each in sys.meta_path)
    if name in sys.stdlib_module_names or (spec := next(filter(None, specs), None)) is None:
        return (), ()
    sources = (Path(spec.origin).resolve(),) if spec.origin and spec.origin.endswith(".py") else ()
    return sources, tuple(Path(each).resolve() for each in spec.submodule_search_locations or ())


def _submodule(name: str, folders: _Paths) -> tuple[_Paths, _Paths]:
    """As `_top_level`, for a module inside those folders."""
    places = (x for each in folders for x in (each / f"{name}.py", each / name / "__init__.py"))
    return tuple(filter(Path.is_file, places)), tuple(each / name for each in folders)
