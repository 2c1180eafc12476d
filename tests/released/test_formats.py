"""What each release wrote, in a folder named by its commit, must open whole.

The files were made with that commit: `hmrc sweep study.yaml -o sweep`, and `hmrc encode clip.y4m
--preset ldp --bitrate 90k --save-budget budget.csv -o replay.hevc`. Never write them again.
In the lists of files that f2907ec read, `/checkout` stands for the folder that it was run from.
"""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
from commands import encode, read_rows, run

from hmrc.results.sources import load_results

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/study.yaml"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(request.param, tmp_path / "copy"))


def test_a_sweep_folder_gives_every_value_and_is_left_as_it_was(release):
    index = Path("sweep/sweep.json").read_bytes()
    assert run("report", "sweep").exit_code == 0
    then, now = read_rows(Path("results.csv")), read_rows(Path("sweep/results.csv"))
    assert [{key: new[key] for key in old} for old, new in zip(then, now, strict=True)] == then
    assert Path("sweep/sweep.json").read_bytes() == index

    results, stored = load_results([Path("sweep")]), json.loads(index)
    [claim], [bounds] = results.claims, results.expectations
    assert (claim.measured, claim.reproduced) == (stored["claims"][0]["measured"], True)
    assert "the test curve has only 2 points; four are usual" in claim.warnings
    assert (bounds.measured, bounds.met) == (stored["expectations"][0]["measured"], True)
    assert [len(result.pictures()) for result in results.all] == [3] * 4
    assert {result.stored.ctu_maps()["bits"].shape for result in results.all} == {(3, 1, 2)}
    assert "data:image/jpeg" in Path("sweep/report.html").read_text(encoding="utf-8")


def test_maps_that_an_old_numpy_saved_with_its_flag_among_them(release):
    for file in Path("sweep").glob("encodes/*/ctu_maps.npz"):
        with np.load(file) as saved:
            maps = dict(saved)
        with zipfile.ZipFile(file, "a") as archive, archive.open("allow_pickle.npy", "w") as flag:
            np.save(flag, False)
    assert run("report", "sweep").exit_code == 0
    assert maps.keys() == load_results([Path("sweep")]).all[0].stored.ctu_maps().keys()


def test_an_experiment_runs_again_into_its_old_folder(release, encoder):
    assert run("sweep", "study.yaml", "-o", "sweep", "--jobs=1").exit_code == 0
    then, now = read_rows(Path("results.csv")), read_rows(Path("sweep/results.csv"))
    place = "clip", "class", "condition", "method", "qp", "target_kbps"
    assert [[row[key] for key in place] for row in now] == [[row[x] for x in place] for row in then]
    for key in "kbps", "psnr_y", "ssim":  # a method may have been improved; fixed QP is HM's
        assert [row[key] for row in now[:2]] == [row[key] for row in then[:2]]


def test_a_budget_file_gives_its_stream(release, encoder):
    encode("clip.y4m", "again.hevc", "--preset", "ldp", "--budget", "budget.csv")
    assert Path("again.hevc").read_bytes() == Path("replay.hevc").read_bytes()
