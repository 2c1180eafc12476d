"""A decision may give the picture to code, and a budget file keeps it."""

import re
import subprocess

import numpy as np
import pytest
from commands import refusal
from hypothesis import given
from hypothesis import strategies as st
from synthetic import make_frames, write_clip

import hmrc
from hmrc.allocators import Allocator, Qp
from hmrc.allocators.source_change import TEXT, as_lines, from_text
from hmrc.video import Frame


class Negative(Allocator):
    """Codes the negative of every other frame."""

    needs_reconstruction = True
    uses_temporal_filter = False

    def plan(self, job):
        self.errors = []

    def wanted(self, frame):
        source, white = self.job.source(frame), 2**self.job.format.bit_depth - 1
        return source if frame % 2 else Frame(*(white - plane for plane in source))

    def decide_picture(self, picture):
        return Qp(8, source=None if picture.frame % 2 else self.wanted(picture.frame))

    def learn_picture(self, picture, outcome):
        pairs = zip(self.wanted(picture.frame), outcome.reconstruction, strict=True)
        self.errors += [np.abs(a.astype(int) - b).mean() for a, b in pairs if a.size]

    def results(self):
        return {"worst_error": max(self.errors) / 2 ** (self.job.format.bit_depth - 8)}


@pytest.mark.parametrize(
    ("preset", "format", "coding"),
    [
        ("ra-ctc", {}, {}),
        ("ldp", {"bit_depth": 10, "chroma": "422"}, {}),
        ("ldp", {"chroma": "400"}, {"hm_options": ["--InternalBitDepth=10"]}),
    ],
)
def test_it_is_coded_measured_against_the_clip_and_replays(
    tmp_path, encoder, preset, format, coding
):
    clip = write_clip(tmp_path / "a.y4m", 132, 70, frames=3, **format)
    first, again, budget, keep = (tmp_path / x for x in ("a.hevc", "b.hevc", "a.csv", "keep"))
    coding = {"preset": preset, "speed": "draft", **coding}
    result = hmrc.encode(clip, first, bitrate="1M", method=Negative, save_budget=budget, **coding)
    assert result.summary["worst_error"] < 1
    assert [x.psnr_y > 45 for x in sorted(result.pictures, key=lambda x: x.frame)] == [0, 1, 0]

    hmrc.encode(clip, again, budget=budget, keep=keep, **coding)
    assert again.read_bytes() == first.read_bytes()
    again.unlink()
    bare = ["sh", keep / "command.sh", f"--BudgetFile={budget}", "-b", again]
    subprocess.run(bare, check=True, capture_output=True)
    assert again.read_bytes() == first.read_bytes()
    filtered = subprocess.run([*bare, "--TemporalFilter=1"], capture_output=True, text=True)
    assert "pass --TemporalFilter=0" in filtered.stderr


@given(st.lists(st.tuples(st.integers(-4095, 4095), st.integers(0, 9000)), min_size=1, max_size=6))
def test_any_change_is_read_back_from_its_text(runs):
    change = np.array([x for value, zeros in runs for x in [value, *[0] * zeros]], np.int16)
    read = np.zeros_like(change)
    for first, text in as_lines(change):
        assert TEXT.fullmatch(text)
        samples = from_text(text)
        read[first : first + samples.size] = samples
    assert np.array_equal(read, change)


def test_the_text_is_as_documented():
    assert from_text("a3.Z1b.").tolist() == [1, 0, 0, 0, -26, 28, 0]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("0 0 0 8192", "line 3: the source_change is damaged"),
        ("0 0 8192.", "line 3: the source_change is damaged"),
        ("0 0 0 8191.", "line 3: the source_change is cut short"),
        ("0 1 0 8191.", "line 3: the source_change is cut short"),  # though it is never reached
        ("0 0 16384 a", "for pictures of another size"),
    ],
)
def test_a_damaged_change(clip, tmp_path, line, cause):
    (tmp_path / "b.csv").write_text(f"frame,qp\n0,30\n# source_change {line}\n1,30\n")
    flags = "-o", tmp_path / "a.hevc", "--frames", 1, "--budget", tmp_path / "b.csv"
    assert cause in refusal("encode", clip, *flags)


def test_a_bad_source_is_refused_and_the_run_goes_on(clip):
    y, u, v = source = make_frames(136, 72, 1)[0]
    refused = {
        "no Frame of the planes": Qp(30, source=y),
        "u has the shape (72, 136), not (36, 68)": Qp(30, source=Frame(y, y, v)),
        "outside the range 0 to 255": Qp(30, source=Frame(y + 200.0, u, v)),
        "source.v = nan": Qp(30, source=Frame(y, u, v * np.nan)),
        "filter_qp beside a source": Qp(30, source=source, filter_qp=30),
    }
    with hmrc.start(clip, bitrate="200k", preset="ldp", frames=1) as run:
        for cause, decision in refused.items():
            with pytest.raises(hmrc.HmrcError, match=re.escape(cause)):
                run.step(decision)
        same, as_floats = run.try_out([Qp(30), Qp(30, source=Frame(y + 0.25, u, v))])
        assert run.step(Qp(30, source=source)) == same == as_floats
