"""What a picture's decision may set beside its QP, and what its outcome may tell."""

import subprocess

import numpy as np
import pytest
from commands import refusal
from ffmpeg_tools import header_values
from synthetic import make_frames, samples, write_clip

import hmrc
from hmrc.allocators import Allocator, Bits, Blocks, Qp


class Tuned(Allocator):
    uses_slice_offsets = True

    def decide_picture(self, picture):
        if picture.frame % 2:
            return Bits(4000, cb_qp_offset=-3, beta_offset=2, filter_strength=1.25, filter_qp=40)
        return Qp(30, cr_qp_offset=picture.frame, tc_offset=-1, chroma_weight=1 / 3)


@pytest.mark.parametrize("preset", ["ldp", "ra-ctc"])
def test_tuning_is_in_the_stream_and_replays(clip, tmp_path, encoder, preset):
    first, again, budget, keep = (tmp_path / x for x in ("a.hevc", "b.hevc", "a.csv", "keep"))
    result = hmrc.encode(
        clip, first, bitrate="200k", method=Tuned, preset=preset, save_budget=budget
    )
    frames = [picture.frame for picture in result.pictures]
    assert header_values(first, "slice_cb_qp_offset") == [-3 * (x % 2) for x in frames]
    assert header_values(first, "slice_cr_qp_offset") == [x * (1 - x % 2) for x in frames]
    assert header_values(first, "slice_beta_offset_div2") == [2 * (x % 2) for x in frames]
    assert header_values(first, "slice_tc_offset_div2") == [x % 2 - 1 for x in frames]

    assert budget.read_text().startswith("# hmrc-budget 2\n")
    hmrc.encode(clip, again, budget=budget, preset=preset, keep=keep)
    assert again.read_bytes() == first.read_bytes()
    bare = ["sh", keep / "command.sh", f"--BudgetFile={budget}", "--SliceOffsets=0", "-b", again]
    again.unlink()
    subprocess.run(bare, check=True, capture_output=True)
    assert again.read_bytes() == first.read_bytes()


def test_a_plain_budget_file_stays_at_version_1(clip, tmp_path):
    hmrc.encode(clip, tmp_path / "a.hevc", qp=40, frames=1, save_budget=tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text().startswith("# hmrc-budget 1\n")


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("frame,qp,cb_qp_offset\n0,30,1", "line 2: cb_qp_offset needs '# slice_offsets=1'"),
        ("frame,qp,tc_offset\n0,30,7", "tc_offset = 7, which is not a whole number from -6 to 6"),
        ("frame,ctu,qp,chroma_weight\n0,,30,\n0,1,30,2", "chroma_weight, which is for a whole"),
    ],
)
def test_bad_tuning_in_a_budget_file(clip, tmp_path, rows, cause):
    (tmp_path / "b.csv").write_text(rows)
    flags = "-o", tmp_path / "a.hevc", "--frames", 1, "--budget", tmp_path / "b.csv"
    assert cause in refusal("encode", clip, *flags)


def test_chroma_follows_its_offset_and_its_weight(clip):
    with hmrc.start(clip, qp=30, details=True, slice_offsets=True) as run:
        plain, finer, light, heavy = run.try_out(
            [Qp(30), Qp(30, cb_qp_offset=-8), Qp(30, chroma_weight=0.05), Qp(30, chroma_weight=8)]
        )
    assert finer.details.mse_u < 0.7 * plain.details.mse_u
    assert finer.details.mse_v == pytest.approx(plain.details.mse_v, rel=0.2)
    assert heavy.details.mse_v < plain.details.mse_v < light.details.mse_v


def test_the_filter_at_decision_time_is_hms_own(clip):
    """HM filters frame 0 of ra-ctc at strength 1.5, for the configuration's QP."""
    with hmrc.start(clip, qp=32, preset="ra-ctc") as run:
        same = [Qp(24), Qp(24, filter_qp=32), Qp(24, filter_strength=1.5)]
        *filtered, off = run.try_out([*same, Qp(24, filter_strength=0)])
    with hmrc.start(clip, qp=32, preset="ra-ctc", hm_options=["--TemporalFilter=0"]) as run:
        assert run.try_out([Qp(24), same[2]]) == [off, filtered[0]]
    assert filtered[0] == filtered[1] == filtered[2] != off


def test_the_filter_sees_no_future_in_low_delay(clip):
    outcomes = []
    for frames in 2, 5:
        with hmrc.start(clip, qp=32, preset="ldp", frames=frames) as run:
            run.step()
            outcomes += run.try_out([Qp(20, filter_strength=2), Qp(20)])
    assert outcomes[0] == outcomes[2] != outcomes[1]


@pytest.mark.parametrize("bit_depth", [8, 10])
def test_errors_are_against_the_unfiltered_source(tmp_path, encoder, bit_depth):
    clip = write_clip(tmp_path / "a.y4m", 70, 42, frames=3, bit_depth=bit_depth)
    with hmrc.start(clip, qp=32, preset="ra-ctc", details=True, reconstruction=True) as run:
        outcome, source = run.step(), run.job.source(0)
    errors = [
        np.mean((a.astype(float) - b) ** 2)
        for a, b in zip(source, outcome.reconstruction, strict=True)
    ]
    told = [outcome.mse, outcome.details.mse_u, outcome.details.mse_v]
    assert told == pytest.approx(np.divide(errors, 4 ** (bit_depth - 8)))
    assert outcome.details.blocks.mode.shape == (11, 18)


def test_blocks_tell_of_a_pan(tmp_path, encoder):
    wide = make_frames(160, 64, 1)[0]
    frames = [
        type(wide)(wide.y[:, x : x + 128], *(c[:, x // 2 : x // 2 + 64] for c in wide[1:]))
        for x in (0, 6, 12)
    ]
    (tmp_path / "a.yuv").write_bytes(samples(*frames))
    with hmrc.start(
        tmp_path / "a.yuv", size="128x64", fps=25, qp=24, preset="ldp", details=True
    ) as run:
        intra = run.step().details
        run.step()
        picture, inter = run.picture, run.step().details
    assert {Blocks.MODES[mode] for mode in intra.blocks.mode.flat} == {"intra"}
    assert set(intra.blocks.intra_direction.flat) <= set(range(35))
    assert set(intra.blocks.reference.flat) == {-1}
    assert intra.residual_bits > intra.header_bits > 0

    inside = inter.blocks.reference[:, :24, 0], inter.blocks.motion_vector[:, :24, 0]
    distances = np.array([2 - each.frame for each in picture.references])[inside[0]]
    assert np.mean((inside[1][..., 0] == 4 * 6 * distances) & (inside[1][..., 1] == 0)) > 0.9
    assert set(inter.blocks.reference[..., 1].flat) == {-1}
    assert inter.blocks.depth.mean() < intra.blocks.depth.mean() <= 3


def test_an_intra_units_real_prediction_error(tmp_path, encoder):
    """Stripes vary much within a block, and yet the row above predicts them exactly."""
    luma = np.tile(np.random.default_rng(0).integers(30, 220, 64, np.uint8), (128, 1))
    (tmp_path / "a.yuv").write_bytes(luma.tobytes() + bytes([128]) * (64 * 64))
    with hmrc.start(tmp_path / "a.yuv", size="64x128", fps=25, qp=10, details=True) as run:
        run.step_into()
        upper, lower = run.step(), run.step()
    assert lower.details.residual_mse < 1 < 50 < upper.details.residual_mse
    assert lower.prediction_mse > 2000
    whole = (upper.details.residual_mse + lower.details.residual_mse) / 2
    assert run.outcome.details.residual_mse == pytest.approx(whole)
