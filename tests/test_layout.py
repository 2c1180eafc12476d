"""Imports run down the layout of docs/architecture.md, and a class name has one meaning."""

import ast
from collections import Counter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "hmrc"
LAYERS = [
    {"__init__", "__main__", "cli", "api", "gym"},
    {"report", "sweeps"},
    {"results"},
    {"encoding"},
    {"allocators"},
    {"hm", "bitstream"},
    {"metrics"},
    {"video"},
    {"errors", "files", "imports", "progress", "tables", "units"},
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}
TREES = {file: ast.parse(file.read_text(encoding="utf-8")) for file in PACKAGE.rglob("*.py")}


def part_of(file):
    return file.relative_to(PACKAGE).parts[0].removesuffix(".py")


def imported_parts(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), "imports are absolute"
            for alias in node.names:
                top, part, *_ = [
                    *getattr(node, "module", "").split("."),
                    *alias.name.split("."),
                    "",
                ]
                top, part = (top, part) if top else (part, _[0])
                if top == "hmrc" and part in DEPTH:
                    yield part


def test_every_part_has_its_layer():
    assert {part_of(file) for file in TREES} <= DEPTH.keys()


@pytest.mark.parametrize("part", sorted({part_of(file) for file in TREES}))
def test_imports_run_down_the_layout(part):
    imported = {x for file in TREES if part_of(file) == part for x in imported_parts(TREES[file])}
    assert [other for other in imported if DEPTH[other] < DEPTH[part]] == []
    assert not {"report", "sweeps"} <= imported | {part} or DEPTH[part] == 0


def test_the_check_sees_each_form_of_import():
    source = "import hmrc.cli.bd\nfrom hmrc import report\ndef f():\n from hmrc.encoders.hm.protocol import Link"
    assert set(imported_parts(ast.parse(source))) == {"cli", "report", "hm"}


def test_no_class_name_is_used_twice():
    nodes = (node for tree in TREES.values() for node in tree.body)
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
