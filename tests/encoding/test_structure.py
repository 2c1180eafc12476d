"""A structure that a method plans: HM codes it as planned, and a decoder follows."""

import random
import re
import subprocess
from itertools import pairwise
from pathlib import Path

import pytest
from synthetic import make_frames, samples, write_clip

import hmrc
from hmrc.allocators import Allocator, HmrcError, PlannedPicture, hierarchy
from hmrc.allocators.structure import Structure
from hmrc.bitstream.nal import SPS, first_unit, split_units
from hmrc.bitstream.sps import parse_sps

P = PlannedPicture
IDR = P(0, "IDR")


def planning(pictures):
    class Planned(Allocator):
        follows_qp = True

        def plan_structure(self, job):
            return pictures

        def plan(self, job):
            assert [x.frame for x in job.outline[: job.frame_count]] == [x.frame for x in pictures]

    return Planned


def random_structure(rng, frame_count, has_long_term=True):
    """Runs of frames in any order, each predicted from any of a few pictures that are kept."""
    pictures, kept, first = [P(0, "IDR", long_term=has_long_term and rng.random() < 0.3)], [0], 1
    while first < frame_count:
        run = list(range(first, min(first + rng.choice([1, 1, 2, 3, 5, 8]), frame_count)))
        first, kind = run[-1] + 1, rng.choice(["IDR", "CRA", *["other"] * 4])
        rng.shuffle(run)
        if kind != "other":
            run.sort(key=lambda frame: frame != first - 1)
            kept = [] if kind == "IDR" else kept
        for frame in run:
            is_key = kind != "other" and frame == run[0]
            type = kind.replace("CRA", "I") if is_key else rng.choice("IPPPBBBBB")
            references = rng.sample(kept, rng.randint(1, len(kept))) if type in "PB" else ()
            pictures.append(P(frame, type, references, has_long_term and rng.random() < 0.2))
            kept = [*rng.sample(kept, min(len(kept), rng.randint(1, 5))), frame]
        kept = kept if kind == "other" else [run[0]]
    return pictures


def coded_structure(result, view=0):
    return [(x.frame, x.type, set(x.references)) for x in result.pictures if x.view == view]


def as_coded(pictures):
    return [(x.frame, x.type.replace("IDR", "I"), set(x.references)) for x in pictures]


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return write_clip(tmp_path_factory.mktemp("structure") / "clip.y4m", 64, 32, frames=33)


@pytest.mark.parametrize("seed", range(12))
def test_ffmpeg_decodes_a_random_structure_to_hms_reconstruction(clip, tmp_path, seed):
    rng, stream = random.Random(seed), tmp_path / "a.hevc"
    pictures = random_structure(rng, 33)
    control = rng.choice([{"qp": 30}, {"bitrate": "60k"}])
    coding = {
        "preset": rng.choice(["ra", "ldp", "ra-ctc"]),
        "speed": rng.choice(["exact", "draft"]),
    }
    result = hmrc.encode(clip, stream, method=planning(pictures), **control, **coding)
    assert result.provenance["decoder"] == "FFmpeg"
    assert coded_structure(result) == as_coded(pictures)
    (sub_layer,) = parse_sps(first_unit(split_units(stream.read_bytes()), SPS).rbsp).sub_layers
    assert sub_layer.max_dec_pic_buffering_minus1 + 1 == Structure.of(pictures, 33).dpb_pictures


def test_a_reference_may_be_older_than_eight_bits_of_poc_can_tell(tmp_path):
    clip = write_clip(tmp_path / "long.y4m", 16, 16, frames=300)
    pictures = [IDR, P(1, "P", [0]), P(2, "IDR", long_term=True), P(3, "P", [2])]
    pictures += [P(frame, "P", [2, 3, frame - 1]) for frame in range(4, 300)]
    result = hmrc.encode(clip, tmp_path / "a.hevc", qp=30, method=planning(pictures), preset="ldp")
    assert result.provenance["decoder"] == "FFmpeg"
    assert coded_structure(result) == as_coded(pictures)


@pytest.mark.parametrize("length", range(1, 33))
def test_a_hierarchy_of_any_length_is_valid_and_needs_a_small_dpb(length):
    pictures = [IDR, *hierarchy(0, length), *hierarchy(length, 2 * length, older=0)]
    structure = Structure.of(pictures, 2 * length + 1)
    assert structure.gop_size == length
    assert structure.dpb_pictures <= 8
    assert max(x.level for x in structure.pictures[: length + 1]) == (length - 1).bit_length() + 1


def test_an_intra_picture_is_a_key_frame_unless_a_later_frame_is_predicted_across_it():
    pictures = [IDR, *hierarchy(0, 4, "I"), *hierarchy(4, 8, "I"), *hierarchy(8, 12, older=4)]
    assert Structure.of(pictures, 13).keyframes == (0, 4)


@pytest.mark.parametrize(
    ("pictures", "message"),
    [
        ([IDR, P(1, "P", [0])], "frame 2 is missing"),
        ([IDR, P(1, "P", [0]), P(1, "P", [0])], "frame 1 is planned twice"),
        ([IDR, P(1, "P", [0]), P(3, "P", [0])], "frame 3 is not in the clip"),
        ([P(1, "I"), P(0, "P", [1]), P(2, "P", [0])], "frame 1 comes first"),
        ([IDR, P(1, "B", [0, 2]), P(2, "P", [0])], "frame 1 references frame 2, which is not yet"),
        ([IDR, P(1, "IDR"), P(2, "P", [0])], "frame 2 references frame 0, which is lost behind"),
        ([IDR, *hierarchy(0, 2, "IDR")], "frame 1 references frame 0, which is lost behind"),
        ([IDR, P(2, "P", [0]), P(1, "IDR")], "frame 1 is an IDR picture, but is coded after"),
        ([IDR, P(1, "P"), P(2, "I")], "frame 1 is a P picture, so it needs a reference"),
        ([IDR, P(1, "I", [0]), P(2, "I")], "frame 1 is an I picture, so it takes no references"),
        ([IDR, P(1, "b", [0]), P(2, "I")], "frame 1 has the type 'b'"),
        ([IDR, P(1, "P", 0), P(2, "I")], "frame 1 must have whole numbers"),
        ([IDR, (1, "P", [0]), P(2, "I")], "(1, 'P', [0]) is no PlannedPicture"),
        (3, "3 is no list of PlannedPicture"),
    ],
)
def test_a_structure_that_is_not_valid_is_refused_before_coding(clip, tmp_path, pictures, message):
    with pytest.raises(
        HmrcError, match=f"Planned: the structure is not valid: {re.escape(message)}"
    ):
        hmrc.encode(clip, tmp_path / "a.hevc", qp=30, method=planning(pictures), frames=3)
    assert not list(tmp_path.iterdir())


def test_a_dpb_above_16_is_refused():
    backwards = [IDR, *(P(frame, "P", [0]) for frame in range(20, 0, -1))]
    with pytest.raises(HmrcError, match="frame 5 needs a DPB of 17 pictures"):
        Structure.of(backwards, 21)


def test_a_dpb_beyond_the_levels_limit_raises_the_level(tmp_path):
    clip, stream = write_clip(tmp_path / "a.y4m", 192, 160, 33, fps=10, kind="flat"), tmp_path / "a"
    result = hmrc.encode(clip, stream, qp=40, preset="auto", intra_period=-1, speed="draft")
    notice = (
        "the structure needs a DPB of 7 pictures, so the stream has level 2 in place of level 1"
    )
    assert notice in result.warnings
    assert parse_sps(first_unit(split_units(stream.read_bytes()), SPS).rbsp).level_idc == 60


@pytest.mark.parametrize("control", [{"qp": 30}, {"bitrate": "60k"}])
def test_a_budget_file_replays_the_structure_also_on_the_bare_encoder(clip, tmp_path, control):
    method, budget = planning(random_structure(random.Random(1), 33)), tmp_path / "budget.csv"
    first, again, kept = tmp_path / "a.hevc", tmp_path / "b.hevc", tmp_path / "kept"
    hmrc.encode(clip, first, method=method, save_budget=budget, trace=tmp_path / "t.csv", **control)
    assert budget.read_text().startswith("# hmrc-budget 3\n")
    result = hmrc.encode(clip, again, budget=budget)
    assert again.read_bytes() == first.read_bytes()
    rows = hmrc.read_trace(tmp_path / "t.csv").query("ctu.isna()").references.fillna("")
    assert [tuple(map(int, x.split())) for x in rows] == [x.references for x in result.pictures]

    hmrc.encode(clip, again, qp=32, keep=kept)
    bare = ["sh", kept / "command.sh", f"--BudgetFile={budget}"]
    subprocess.run(bare, check=True, capture_output=True)
    assert (kept / "stream.hevc").read_bytes() == first.read_bytes()

    budget.write_text(budget.read_text().replace("planned_picture 5 ", "planned_picture 6 "))
    refusal = subprocess.run(bare, capture_output=True, text=True)
    assert refusal.returncode == 1
    assert f"{budget}: frame " in refusal.stderr
    with pytest.raises(HmrcError, match=r"budget\.csv: .* frame 6 is planned twice"):
        hmrc.encode(clip, again, budget=budget)


def test_a_run_steps_tries_and_branches_in_a_planned_structure(clip, tmp_path):
    pictures = random_structure(random.Random(2), 33)
    hmrc.encode(clip, tmp_path / "whole.hevc", bitrate="60k", method=planning(pictures))
    with hmrc.start(clip, bitrate="60k", method=planning(pictures)) as run:
        for _ in range(9):
            (tried,) = run.try_out([None])
            assert run.step().bits == tried.bits
        with run.branch() as branch:
            while branch.picture:
                branch.step()
            branch.finish(tmp_path / "branch.hevc")
    assert (tmp_path / "branch.hevc").read_bytes() == (tmp_path / "whole.hevc").read_bytes()


@pytest.mark.parametrize("seed", range(3))
def test_every_view_gets_the_structure(clip, tmp_path, seed):
    other = write_clip(tmp_path / "other.y4m", 64, 32, frames=33, offset=4)
    pictures = random_structure(random.Random(seed), 33, has_long_term=False)
    result = hmrc.encode(clip, tmp_path / "a.hevc", qp=30, method=planning(pictures), views=[other])
    assert coded_structure(result) == as_coded(pictures)
    with_base = [(x.frame, {x.frame, *x.references}) for x in pictures]
    assert [(frame, used) for frame, _, used in coded_structure(result, 1)] == with_base


def test_several_views_refuse_a_long_term_reference(clip, tmp_path):
    method = planning([P(0, "IDR", long_term=True), P(1, "P", [0])])
    with pytest.raises(HmrcError, match="frame 0 is a long-term reference"):
        hmrc.encode(clip, tmp_path / "a.hevc", qp=30, method=method, views=[clip], frames=2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"keyframes": 16}, "frame 16 is no key frame, though --keyframes"),
        ({"intra_period": 12}, "frame 12 is further from a key frame than --intra-period 12"),
        ({"closed_gop": True}, "frame 31 is coded after the key frame 32"),
        ({"preset": "ai"}, "takes no other structure"),
        ({"hm_options": ["--DecodingRefreshType=2"]}, "DecodingRefreshType is for HM's own GOP"),
    ],
)
def test_a_structure_must_keep_to_the_settings(clip, tmp_path, settings, message):
    pictures = [IDR]
    for first, last in pairwise(range(0, 33, 16)):
        pictures += hierarchy(first, last, "I" if last == 32 else "B")
    with pytest.raises(HmrcError, match=message):
        hmrc.encode(clip, tmp_path / "a.hevc", qp=30, method=planning(pictures), **settings)


def test_the_background_example_copies_what_is_uncovered(tmp_path):
    (scene,), (cover,) = (make_frames(96, 64, 1, seed=seed) for seed in (1, 2))
    (clip := tmp_path / "a.yuv").write_bytes(samples(scene, *[cover] * 22, scene))
    coding = {"size": "96x64", "fps": 25, "preset": "ldp", "qp": 30, "speed": "draft"}
    method = f"{Path(__file__).parents[2]}/examples/background.py:Background"
    kept, lost = (
        hmrc.encode(clip, tmp_path / "a.hevc", method=method, params={"long_term": x}, **coding)
        for x in (True, False)
    )
    assert 0 in kept.pictures[-1].references
    assert kept.pictures[-1].bits < lost.pictures[-1].bits / 5
    assert kept.pictures[-1].psnr_y > lost.pictures[-1].psnr_y
