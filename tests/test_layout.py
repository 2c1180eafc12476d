"""Imports run down the layout of docs/architecture.md, and a class name has one meaning."""

import ast
from collections import Counter
from pathlib import Path

import pytest

from hmrc import encoders

PACKAGE = Path(__file__).parents[1] / "hmrc"
LAYERS = [
    {"__init__", "__main__", "cli", "api", "gym"},
    {"report", "sweeps"},
    {"results"},
    {"encoding"},
    {"execution"},
    {"cache"},
    {"encoders"},
    {"allocators"},
    {"bitstream"},
    {"metrics"},
    {"video"},
    {"errors", "files", "imports", "native", "process", "progress", "setting", "tables", "units"},
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}
TREES = {file: ast.parse(file.read_text(encoding="utf-8")) for file in PACKAGE.rglob("*.py")}


def part_of(file):
    return file.relative_to(PACKAGE).parts[0].removesuffix(".py")


def imported_names(tree):
    """The dotted name of all that it imports from hmrc, as a list without the leading `hmrc`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), "imports are absolute"
            for alias in node.names:
                top, *rest = f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".")
                if top == "hmrc" and rest:
                    yield rest


def imported_parts(tree):
    return (name[0] for name in imported_names(tree) if name[0] in DEPTH)


def modules_behind_the_interface(tree):
    names = (name for name in imported_names(tree) if name[0] == "encoders")
    return [".".join(name) for name in names if len(name) != 2 or name[1] not in encoders.__all__]


def test_every_part_has_its_layer():
    assert {part_of(file) for file in TREES} <= DEPTH.keys()


@pytest.mark.parametrize("part", sorted({part_of(file) for file in TREES}))
def test_imports_run_down_the_layout(part):
    imported = {x for file in TREES if part_of(file) == part for x in imported_parts(TREES[file])}
    assert [other for other in imported if DEPTH[other] < DEPTH[part]] == []
    assert not {"report", "sweeps"} <= imported | {part} or DEPTH[part] == 0


def test_encoders_are_reached_only_through_their_interface():
    """`hmrc build` is the exception: it is about HM itself."""
    outside = (file for file in TREES if part_of(file) != "encoders")
    reaching = {file for file in outside if modules_behind_the_interface(TREES[file])}
    assert reaching == {PACKAGE / "cli/build.py"}


def test_the_checks_see_each_form_of_import():
    tree = ast.parse(
        "import hmrc.cli.bd\nfrom hmrc import report\ndef f(): from hmrc.cache import x"
    )
    assert set(imported_parts(tree)) == {"cli", "report", "cache"}
    tree = ast.parse("from hmrc.encoders import Coding, hm\nimport hmrc.encoders.hm.link")
    assert modules_behind_the_interface(tree) == ["encoders.hm", "encoders.hm.link"]


def test_no_class_name_is_used_twice():
    nodes = (node for tree in TREES.values() for node in tree.body)
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
