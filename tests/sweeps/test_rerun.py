"""The page's command makes the sweep again from its folder, with the files that are kept there."""

import hashlib
import re
import shutil
import sys

import pytest
from commands import read_rows, run
from sweeping import load_sweep, run_the_page_s_commands
from synthetic import write_clip

from hmrc.sweeps.experiment import rerun
from hmrc.sweeps.experiment.flags import experiment_of

FILES = {
    "studies/a study.yaml": """
clips: clip.y4m
presets: {preset: ai, hm_options: [-c, extra.cfg]}
qp: 30
methods: ../code/mine.py:Mine
metrics: ../code/metric.py:brightness
""",
    "code/mine.py": """
from pathlib import Path
from hmrc.allocators import Allocator, Qp
from rerun_offset import OFFSET
class Mine(Allocator):
    def decide_picture(self, picture):
        return Qp(int(Path(__file__).with_name("qp.txt").read_text()) + OFFSET)
""",
    "code/rerun_offset.py": "OFFSET = 1",
    "code/qp.txt": "30",
    "code/metric.py": "def brightness(original, decoded): return decoded.y.mean()",
    "extra.cfg": "SAO : 0",
}


@pytest.fixture
def work(tmp_path, encoder, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    folder = tmp_path / "work"
    for name, text in (FILES | {"code/unused.py": ""}).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    write_clip(folder / "studies/clip.y4m", 64, 64, frames=2)
    monkeypatch.chdir(folder)
    yield folder
    sys.modules.pop("rerun_offset", None)


def sweep(*arguments):
    result = run("sweep", "--jobs=1", *arguments)
    assert result.exit_code == 0, result.stderr


def figures(folder):
    rows = read_rows(folder / "results.csv")
    return [(row["method"], row["kbps"], row["psnr_y"], row.get("brightness")) for row in rows]


def test_a_study_is_coded_again_from_its_folder_and_its_clips_alone(work, out):
    sweep("studies/a study.yaml", "-o", out)
    first, before = figures(out), load_sweep(out)
    assert sorted(name.split("/", 2)[2] for name in before.input_files) == sorted(FILES)
    frames = re.split(b"FRAME\n", (work / "studies/clip.y4m").read_bytes())[1:]
    page = (out / "report.html").read_text(encoding="utf-8").replace("<wbr>", "")
    assert f">{hashlib.sha256(b''.join(frames)).hexdigest()}</td>" in page
    for name in FILES:
        (work / name).unlink()
    shutil.rmtree(out / "encodes")
    assert "2 encodes: 0 cached, 2 to code" in run_the_page_s_commands(out)
    assert figures(out) == first
    assert load_sweep(out).commands == before.commands


def test_each_curve_keeps_its_own_version_of_a_method(work, out, tmp_path):
    flags = "studies/clip.y4m", "-o", out, "--preset=ai", "--bitrate=99k"
    sweep(*flags, f"--method=old={work}/code/mine.py:Mine")
    (work / "code/qp.txt").write_text("40")
    sweep(*flags, "--method=new=code/mine.py:Mine")
    compared = tmp_path / "compared"
    assert run("report", out, "-o", compared, "--anchor=new").exit_code == 0
    old, new = figures(compared)
    assert old[1:] != new[1:]
    shutil.rmtree(work / "code")
    (compared / "results.csv").unlink()
    assert run_the_page_s_commands(compared).count("1 cached, 0 to code") == 2
    assert figures(compared) == [old, new]


def test_an_experiment_s_command_comes_before_those_that_add_to_it(work, out):
    (work / "plain.yaml").write_text(
        "{clips: studies/clip.y4m, presets: ai, qp: 30, methods: hm16}"
    )
    sweep("plain.yaml", "-o", out)
    sweep("studies/clip.y4m", "-o", out, "--preset=ai", "--qp=30", "--method=hm18")
    study, added = load_sweep(out).commands
    assert study.endswith(" && hmrc sweep plain.yaml --clips ../../../work -o ../..)")
    assert added == "hmrc sweep ../work/studies/clip.y4m --preset ai --qp 30 --method hm18 -o ."


def test_code_brings_the_files_that_it_names_but_no_hidden_one(work, out):
    (work / "code/.env").touch()
    (work / "code/metric.py").write_text('FILES = ".env", "extra.cfg"\ndef f(a, b): return 0')
    flags = {"metric": [f"{work}/code/metric.py:f"]}
    kept = experiment_of([work / "studies/clip.y4m"], out, flags).rerun
    names = [file.relative_to(kept.working_folder).as_posix() for file in kept.files]
    assert names == ["code/metric.py", "extra.cfg"]


def test_a_large_file_is_linked(work, out, monkeypatch):
    monkeypatch.setattr(rerun, "MAX_COPIED_BYTES", 2)
    kept = experiment_of([work / "studies/clip.y4m"], out, {"config": ["extra.cfg"]}).rerun
    kept.keep_files(out)
    link = out / kept.working_folder / "extra.cfg"
    assert link.resolve() == work / "extra.cfg"
    assert not link.readlink().is_absolute()
