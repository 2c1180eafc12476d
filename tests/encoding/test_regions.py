"""A region of interest in an encode."""

from pathlib import Path

import numpy as np
from commands import encode, refusal
from synthetic import make_frames, write_clip

import hmrc

QUICK = "--preset", "ldp", "--speed", "draft"


def test_a_region_is_part_of_the_identity_and_warned_of_if_unread(clip, tmp_path, method):
    roi, output = tmp_path / "roi.txt", tmp_path / "a.hevc"
    reader = method("def plan(self, job): assert job.roi(2)[0, 0] == 4")
    roi.write_text("2 1 -6 0")
    read = encode(clip, output, *reader, "--roi", roi, *QUICK)
    assert "reads no region" not in str(read["warnings"])
    assert not read["provenance"]["sees_future"]
    roi.write_text("2 1 -5 0")
    unread = encode(clip, output, "--qp", 40, "--roi", roi, *QUICK)
    assert f"{roi}: QP 40 reads no region, so the stream is as without it" in unread["warnings"]
    assert read["provenance"]["settings"]["roi"] != unread["provenance"]["settings"]["roi"]
    assert "is an input" in refusal("encode", clip, "-o", roi, "--qp", 40, "--roi", roi)


def test_a_run_gives_the_weights_of_the_selected_frames(clip, tmp_path):
    (roi := tmp_path / "roi.txt").write_text("1 1 0\n1 1 -3\n1 1 -6")
    with hmrc.start(clip, bitrate="100k", roi=roi, skip=1, preset="ldp") as run:
        assert np.array_equal(run.job.roi(0), np.full((72, 136), 2))
        assert np.array_equal(run.job.roi(1), np.full((72, 136), 4))
    with hmrc.start(clip, qp=40) as run:
        assert run.job.roi(0) is None


def test_the_example_moves_quality_into_the_region_at_the_same_rate(tmp_path, encoder):
    clip, roi = write_clip(tmp_path / "a.y4m", frames=33), tmp_path / "roi.txt"
    roi.write_text("4 1 0 0 0 -6")
    source = np.array([frame.y for frame in make_frames(frames=33)], float)
    figures = []
    for name in "hm18", f"{Path(__file__).parents[2]}/examples/roi_offset.py:RoiOffset":
        flags = "--bitrate", "60k", "--method", name, "--roi", roi, "--recon", tmp_path / "a.yuv"
        kbps = encode(clip, tmp_path / "a.hevc", *flags, *QUICK)["kbps"]
        luma = np.fromfile(tmp_path / "a.yuv", np.uint8).reshape(33, -1, 128)[:, :64]
        errors = (luma - source) ** 2
        figures.append([kbps, errors[..., 96:].mean(), errors[..., :96].mean()])
    rate, inside, outside = np.divide(figures[1], figures[0])
    assert 0.97 < rate < 1.03
    assert inside < 0.8 < 1 < outside
