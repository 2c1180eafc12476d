"""A sweep's folder names no absolute path, and works after it is moved together with its inputs."""

import json
import sys

import pytest
from commands import read_rows, run
from PIL import Image
from synthetic import write_clip

FILES = {
    "code/mine.py": """
from pathlib import Path
from hmrc.allocators import Allocator, Qp
class Mine(Allocator):
    table: Path
    def decide_picture(self, picture):
        return Qp(int(self.table.read_text()))
""",
    "code/metric.py": "def brightness(original, decoded): return decoded.y.mean()",
    "data/qp.txt": "30",
    "data/offsets.txt": "1 1",
    "data/extra.cfg": "QP : 20",  # the sweep overrides it, with a warning that names the file
}


@pytest.fixture
def study(tmp_path, encoder, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    folder = tmp_path / "study"
    for name, text in FILES.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    write_clip(folder / "data/clip.y4m", 64, 64, frames=2)
    Image.linear_gradient("L").resize((64, 64)).save(folder / "data/mask.png")
    return folder


def sweep(study, *flags):
    """Every path is typed in full."""
    result = run(
        *("sweep", study / "data/clip.y4m", "-o", study / "out", "--preset=ai", "--qp=30"),
        *("--jobs=1", *flags),
        *("--", "-c", study / "data/extra.cfg", f"--dQPFile={study}/data/offsets.txt"),
    )
    assert result.exit_code == 0, result.stderr
    return result.stderr


def method(study):
    return f"--method=mine={study}/code/mine.py:Mine:table={study}/data/qp.txt"


def measures(study):
    return f"--metric={study}/code/metric.py:brightness", f"--roi={study}/data/mask.png"


def assert_the_earlier_metrics_reach_a_new_curve(study):
    said = sweep(study, "--method=hm16")
    assert "2 encodes: 1 cached, 1 to code\n" in said
    assert "cannot be measured" not in said
    rows = read_rows(study / "out/results.csv")
    assert all(row["brightness"] and row["roi_psnr"] for row in rows)
    return [row["method"] for row in rows]


def test_a_moved_study(study, tmp_path, monkeypatch):
    monkeypatch.chdir(study)
    sweep(study, method(study), *measures(study))
    stored = [file for file in (study / "out").rglob("*") if file.is_file()]
    assert [file for file in stored if str(tmp_path).encode() in file.read_bytes()] == []
    assert "data/extra.cfg: the command overrides" in (study / "out/results.csv").read_text()

    (tmp_path / "elsewhere").mkdir()
    study = study.rename(tmp_path / "elsewhere/renamed")
    monkeypatch.chdir(tmp_path)
    assert "2 encodes: 2 cached, 0 to code\n" in sweep(study, method(study), *measures(study))
    assert assert_the_earlier_metrics_reach_a_new_curve(study) == ["fixed", "mine", "hm16"]

    (study / "data/qp.txt").write_text("40")
    assert "2 encodes: 1 cached, 1 to code\n" in sweep(study, method(study), *measures(study))


def test_a_failure_is_stored_without_absolute_paths(study, monkeypatch):
    monkeypatch.chdir(study)
    (study / "data/qp.txt").write_text("no number")
    result = run("sweep", "data/clip.y4m", "-o", "out", "--bitrate=99k", method(study))
    assert f'File "{study}/code/mine.py"' in result.stderr
    (entry,) = json.loads((study / "out/sweep.json").read_text())["entries"]
    assert 'File "code/mine.py"' in entry["error"]
    assert str(study) not in json.dumps(entry)


def test_the_absolute_paths_of_format_3_are_still_followed(study):
    sweep(study, "--method=fixed", *measures(study))
    text = (study / "out/sweep.json").read_text().replace('"../', f'"{study}/')
    assert json.loads(text)["entries"][0]["roi"] == f"{study}/data/mask.png"
    (study / "out/sweep.json").write_text(json.dumps(json.loads(text) | {"format": 3}))
    assert assert_the_earlier_metrics_reach_a_new_curve(study) == ["fixed", "hm16"]
