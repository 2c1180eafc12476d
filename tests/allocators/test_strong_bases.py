"""An idea on top of fixed QP, or of Lookahead."""

from pathlib import Path

import numpy as np
import pytest
from commands import refusal
from synthetic import make_frames, write_clip

import hmrc
from hmrc.allocators import Allocator, Lookahead, Qp
from hmrc.cache import keys

pytestmark = pytest.mark.usefixtures("encoder")

EXAMPLE = Path(__file__).parents[2] / "examples/perceptual.py"


class Watching(Allocator):
    follows_qp = True
    offset: int = 0

    def plan(self, job):
        self.proposals, self.ctu_qps = [], []

    def decide_picture(self, picture):
        self.proposals.append((picture.proposal.qp, picture.proposal.lambda_))
        return Qp(picture.proposal.qp + self.offset) if self.offset else None

    def learn_ctu(self, ctu, outcome):
        self.ctu_qps.append(outcome.qp)


class Weighted(Lookahead):
    def weights(self, frame):
        return self.given


def weighted(given):
    return type("Given", (Weighted,), {"given": given})


@pytest.fixture
def clip(tmp_path):
    return write_clip(tmp_path / "a.y4m", 128, 64, frames=9)


@pytest.mark.parametrize(("preset", "bit_depth"), [("ra-ctc", 8), ("ldp", 10)])
def test_under_a_qp_the_proposals_are_those_of_fixed_qp(tmp_path, preset, bit_depth):
    clip, method = write_clip(tmp_path / "a.y4m", 128, 64, 9, bit_depth=bit_depth), Watching()
    with hmrc.start(clip, qp=29, preset=preset) as run:
        expected = []
        while run.picture:
            expected.append((run.picture.proposal.qp, run.picture.proposal.lambda_))
            run.step()
        fixed = run.finish(tmp_path / "f.hevc").summary
    ours = hmrc.encode(clip, tmp_path / "a.hevc", qp=29, method=method, preset=preset).summary
    assert method.proposals == expected
    assert method.ctu_qps == [qp for qp, _ in expected for _ in range(2)]
    assert ours["target_kbps"] is None
    assert ours["kbps"] == pytest.approx(fixed["kbps"], rel=0.03)
    assert ours["psnr_y"] == pytest.approx(fixed["psnr_y"], abs=0.15)


@pytest.mark.parametrize("method", [Watching, f"{EXAMPLE}:OnFixedQp"])
def test_it_replays_from_its_budget_file(clip, tmp_path, method):
    first, again, budget = (tmp_path / name for name in ("a.hevc", "b.hevc", "a.csv"))
    hmrc.encode(clip, first, qp=27, method=method, preset="ra-ctc", save_budget=budget)
    hmrc.encode(clip, again, budget=budget, preset="ra-ctc")
    assert again.read_bytes() == first.read_bytes()


def test_a_sweep_codes_it_at_its_qps(clip, tmp_path):
    methods = [Watching(offset=3), "hm16"]
    table = hmrc.sweep(clip, tmp_path / "out", methods=methods, qp=[27, 32], preset="ldp")
    fixed, watching, hm16 = (
        table[table.method.str.startswith(name)] for name in ("fixed", "Watching", "hm16")
    )
    assert watching.target_kbps.isna().all()
    assert hm16.target_kbps.notna().all()
    assert (watching.kbps.to_numpy() < fixed.kbps.to_numpy()).all()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--qp", "30", "--method", "hm16"], "hm16 cannot follow --qp"),
        (["--qp", "52", "--method", f"{EXAMPLE}:OnFixedQp"], "QP 52 is outside"),
    ],
)
def test_what_cannot_run_under_a_qp_is_refused(clip, tmp_path, flags, cause):
    assert cause in refusal("encode", clip, "-o", tmp_path / "a.hevc", *flags)


def test_weights_move_the_quality_and_keep_the_rate(clip, tmp_path):
    source, recon = np.array([x.y for x in make_frames(frames=9)], float), tmp_path / "a.yuv"

    def mses_of_halves(method):
        result = hmrc.encode(clip, tmp_path / "a.hevc", bitrate="100k", method=method, recon=recon)
        assert abs(result.summary["rate_error_percent"]) < 2
        luma = np.fromfile(recon, np.uint8).reshape(9, -1, 128)[:, :64]
        return np.square(luma - source).reshape(-1, 2, 64).mean(axis=(0, 2))

    left, right = mses_of_halves(weighted([4, 1])) / mses_of_halves(Lookahead)
    assert left < 0.85 < 1 < right


def test_weights_per_ctu_block_or_sample_are_the_same(clip, tmp_path):
    streams = set()
    for count in 1, 4, 64:
        given = np.kron([[4, 1]], np.ones((count, count)))
        hmrc.encode(clip, tmp_path / "a.hevc", crf=32, method=weighted(given), speed="draft")
        streams.add((tmp_path / "a.hevc").read_bytes())
    assert len(streams) == 1


@pytest.mark.parametrize(
    ("given", "cause"),
    [(np.ones((3, 5)), r"the shape \(3, 5\)"), (-1, "not negative"), (np.nan, "finite")],
)
def test_wrong_weights_are_named(clip, tmp_path, given, cause):
    with pytest.raises(hmrc.HmrcError, match=f"weights of frame [0-8] .*{cause}"):
        hmrc.encode(clip, tmp_path / "a.hevc", crf=32, method=weighted(given))


def test_a_subclass_is_coded_again_when_lookahead_changes(clip, tmp_path, monkeypatch):
    def digest():
        method = f"{EXAMPLE}:OnLookahead"
        result = hmrc.encode(clip, tmp_path / "a.hevc", crf=32, method=method, frames=2)
        return result.provenance["code_digest"]

    before, unedited = digest(), keys.source_digest
    monkeypatch.setattr(keys, "source_digest", lambda x: unedited(x) + "0" * (x.name == "vbv.py"))
    assert digest() != before
