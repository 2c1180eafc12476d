"""A sweep never serves an encode that its code or data would no longer give."""

import re
import sys

import pytest
from commands import read_rows
from package_copy import copy_checkout, run_copy
from sweeping import records, request, run

import hmrc

METHOD = """
import importlib, json, pathlib
import numpy as np
from hmrc.allocators import Allocator, Qp
HERE = pathlib.Path(__file__).parent
{}
class Mine(Allocator):
    def decide_picture(self, picture):
        with open(HERE / "log.txt", "a") as log:
            print(picture.frame, file=log)
        return Qp({})
"""
# The imports, the expression for a QP, and the file that holds it.
CASES = {
    "in a folder with no __init__": ("from parts import qp", "qp.QP", "mine/parts/qp.py"),
    "after such a folder": ("import parts.other, later", "later.QP", "mine/later.py"),
    "on the path": ("import elsewhere", "elsewhere.QP", "path/elsewhere.py"),
    "in a package on the path": ("import kit", "kit.QP", "path/kit/values.py"),
    "by a computed name": ("", "importlib.import_module('la' + 'ter').QP", "mine/later.py"),
    "as data": ("", "int((HERE / f'q{1}.txt').read_text()[5:])", "mine/q1.txt"),
    "as data, at import": ("QP = int(open(f'{HERE}/q1.txt').read()[5:])", "QP", "mine/q1.txt"),
    "unseen by Python": (
        "import subprocess",
        "int(subprocess.check_output(['cat', HERE / 'q1.txt'])[5:])",
        "mine/q1.txt",
    ),
}


@pytest.mark.parametrize(("imports", "qp", "file"), CASES.values(), ids=CASES)
def test_an_edit_gives_a_new_encode_and_undoing_it_the_old(
    clip, out, tmp_path, monkeypatch, capsys, imports, qp, file
):
    def write(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)

    def sweep_with(value):
        write(file, f"QP = {value}")
        assert run(request(clip, out, [f"{tmp_path}/mine/mine.py:Mine"], rates=[200_000])) == []
        return records(out)[0].pictures()[0].qp, "1 cached" in capsys.readouterr().err

    monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path / "path")])
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")  # Python misses an edit within a second
    write("mine/mine.py", METHOD.format(imports, qp))
    write("mine/parts/other.py", "")
    write("path/kit/__init__.py", "from .values import QP")
    assert [sweep_with(value) for value in (30, 40, 30)] == [(30, False), (40, False), (30, True)]


def test_helpers_of_one_name_in_two_folders(clip, out, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    for qp in 30, 40:
        (tmp_path / f"{qp}").mkdir()
        (tmp_path / f"{qp}/helper.py").write_text(f"QP = {qp}")
        (tmp_path / f"{qp}/mine.py").write_text(METHOD.format("import helper", "helper.QP"))
    methods = {qp: f"{tmp_path}/{qp}/mine.py:Mine" for qp in (30, 40)}
    run(request(clip, out, [f"at{qp}={name}" for qp, name in methods.items()], rates=[200_000]))
    assert [result.pictures()[0].qp for result in records(out)] == [30, 40]
    for qp, name in methods.items():
        assert (
            hmrc.encode(clip, tmp_path / "a.hevc", bitrate="200k", method=name).pictures[0].qp == qp
        )


@pytest.mark.parametrize("option", ["-c", "--dQPFile"])
def test_a_file_that_hm_reads(clip, out, tmp_path, option):
    file, qps = tmp_path / "given.txt", []
    options = ["-c", str(file)] if option == "-c" else [f"{option}={file}"]
    for offset in 1, 2:
        file.write_text(f"IntraQPOffset : {offset}" if option == "-c" else f"{offset} {offset}")
        run(request(clip, out, ["fixed"], qps=[30], hm_options=options))
        qps.append(records(out)[0].pictures()[0].qp)
    assert qps == [31, 32]


def add_comments(checkout):
    """A docstring and a comment in every module and function, and a comment in all of the C++."""
    for file in checkout.rglob("*.*"):
        if file.suffix == ".py":
            text = '"""A new docstring."""\n' + file.read_text() + "# A new comment.\n"
            file.write_text(re.sub(r"(?m)^( *)def .*:$", r'\g<0>\n\1    "Why."  # and how', text))
        elif file.suffix in (".cpp", ".h"):
            file.write_text(
                "/* A new\n comment. */\n" + file.read_text().replace(";\n", ";  // why\n")
            )
        elif file.suffix == ".patch":
            file.write_text(re.sub(r"(?m)^\+ .*;$", r"\g<0>  // why", file.read_text()))


def test_hmrcs_own_code_counts_but_not_its_comments_or_its_place(clip, out, tmp_path):
    package = copy_checkout(tmp_path / "checkout")
    flags = "--preset=ai", "--qp=30", "--method=lookahead", "--metric=ssim", "--jobs=1", "-o", out

    def census(*more):
        return re.search("2 encodes: (.*)", run_copy(package, "sweep", clip, *flags, *more))[1]

    def edit(file, old, new):
        text = (package / file).read_text(encoding="utf-8")
        assert old in text
        (package / file).write_text(text.replace(old, new), encoding="utf-8")

    def fixed_qp_figures():
        return [float(read_rows(out / "results.csv")[0][key]) for key in ("kbps", "ssim")]

    assert census() == "0 cached, 2 to code"
    kbps, ssim = fixed_qp_figures()
    package = package.parent.rename(tmp_path / "moved") / "hmrc"
    add_comments(package.parent)
    edit("report/text.py", "Warning", "Beware")
    assert census() == "2 cached, 0 to code"

    edit("metrics/libvmaf.py", "key: score}", "key: -score}")
    assert census() == "2 cached, 0 to code, 2 to measure"
    assert fixed_qp_figures() == [kbps, -ssim]
    edit("encoding/summary.py", '"kbps": bps / 1000', '"kbps": bps / 500')
    assert census() == "0 cached, 2 to code"
    assert fixed_qp_figures() == [2 * kbps, -ssim]


def test_a_comment_in_a_users_code_recodes_nothing(clip, out, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (folder := tmp_path / "mine").mkdir()
    (folder / "mine.py").write_text(METHOD.format("", "importlib.import_module('la' + 'ter').QP"))
    (folder / "later.py").write_text("QP = 30\n")
    for census in "0 cached", "1 cached":
        assert run(request(clip, out, [f"{folder}/mine.py:Mine"], rates=[200_000])) == []
        assert census in capsys.readouterr().err
        add_comments(folder)
