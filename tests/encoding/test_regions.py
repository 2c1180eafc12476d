"""A region of interest in an encode."""

import numpy as np
from commands import encode, refusal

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
