"""Write python-api.md from the docstrings: python docs/make_reference.py"""

import ast
import inspect
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import hmrc
from hmrc import allocators, api, gym
from hmrc.allocators.tuning import Tuning
from hmrc.encoding.result import EncodeResult, PictureRecord

PAGE = Path(__file__).with_name("python-api.md")
SECTIONS: dict[str, tuple[Any, list[Any]]] = {
    "hmrc": (
        api,
        [
            *(getattr(api, name) for name in api.__all__),
            *(api.Settings, EncodeResult, PictureRecord, hmrc.HmrcError),
        ],
    ),
    "hmrc.allocators": (
        allocators,
        [*(getattr(allocators, x) for x in allocators.__all__ if x != "HmrcError"), Tuning],
    ),
    "hmrc.gym": (gym, [getattr(gym, name) for name in gym.__all__]),
}


def declaration(node: ast.AST, lines: list[str]) -> Iterator[str]:
    """A function's signature; a class's public fields and methods, with their comments."""
    if isinstance(node, ast.FunctionDef):
        marks = ("@property" for each in node.decorator_list if "property" in ast.unparse(each))
        yield from (" " * node.col_offset + mark for mark in marks)
        *head, last = filter(str.strip, lines[node.lineno - 1 : node.body[0].lineno - 1])
        yield from (*head, last)
        if node.col_offset:
            docstring = node.body[0] if ast.get_docstring(node) else None
            yield from (
                lines[docstring.lineno - 1 : docstring.end_lineno]
                if docstring
                else [" " * 8 + "..."]
            )
    elif isinstance(node, ast.ClassDef):
        yield lines[node.lineno - 1]
        for member in node.body:
            name = getattr(member, "name", "") or ast.unparse(getattr(member, "target", member))
            if not name.startswith("_") or (name == "__init__" and node.name.endswith("Env")):
                yield from declaration(member, lines)
    elif isinstance(node, ast.AnnAssign | ast.Assign):
        start = node.lineno - 1
        while lines[start - 1].strip().startswith("#"):
            start -= 1
        yield from lines[start : node.end_lineno]


def entry(subject: Any) -> str:
    source = textwrap.dedent(inspect.getsource(subject))
    node = ast.parse(source).body[0]
    assert isinstance(node, ast.FunctionDef | ast.ClassDef)
    code = "\n".join(declaration(node, source.splitlines())).removesuffix(":")
    parts = f"### `{node.name}`", f"```python\n{code}\n```", ast.get_docstring(node)
    return "\n\n".join(filter(None, parts))


def reference() -> str:
    blocks = ["# Python API", "<!-- Written by docs/make_reference.py, from the docstrings. -->"]
    for name, (module, subjects) in SECTIONS.items():
        defined = (each for each in subjects if inspect.isclass(each) or inspect.isfunction(each))
        blocks += [f"## `{name}`", inspect.getdoc(module) or "", *map(entry, defined)]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
