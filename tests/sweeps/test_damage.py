"""A damaged file in a sweep's folder is explained by a report, and made anew by a sweep."""

import shutil

import pytest
from commands import run
from synthetic import write_clip

FLAGS = "--preset", "ai", "--bitrate", "100k", "--method", "hm16", "--metric", "ssim", "--jobs", "1"
DAMAGE = {
    "cut": lambda data: data[: len(data) // 2],
    "zeroed": lambda data: data[:60] + bytes(len(data[60:])),
}


@pytest.fixture(scope="module")
def study(tmp_path_factory, encoder):
    folder = tmp_path_factory.mktemp("study")
    clip = write_clip(folder / "clip.y4m", 64, 64, frames=2)
    assert run("sweep", clip, "-o", folder / "out", *FLAGS).exit_code == 0
    return folder


@pytest.mark.parametrize(
    ("pattern", "damage"),
    [
        ("ctu_maps.npz", "cut"),
        ("ctu_maps.npz", "zeroed"),
        ("pictures.json", "cut"),
        ("result.json", "cut"),
        ("stream.hevc", "zeroed"),
        ("trace.csv.gz", "cut"),
        ("metric-*.json", "cut"),
        ("*.npy", "cut"),
    ],
)
def test_a_damaged_file(study, tmp_path, pattern, damage):
    shutil.copytree(study, tmp_path, dirs_exist_ok=True)
    (file,) = (out := tmp_path / "out").rglob(pattern)
    file.write_bytes(damaged := DAMAGE[damage](file.read_bytes()))

    report = run("report", out)
    is_reported = file.suffix in (".json", ".npz")
    assert (f"{file.name}: is" in report.stderr) == is_reported
    assert report.exit_code == (file.suffix == ".json")

    sweep = run("sweep", tmp_path / "clip.y4m", "-o", out, *FLAGS)
    assert (sweep.exit_code, "is damaged" in sweep.stderr) == (0, False)
    assert ("1 to code" in sweep.stderr) == (not pattern.startswith(("metric", "*")))
    assert file.read_bytes() != damaged
