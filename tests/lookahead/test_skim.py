"""The skim's samples, and its bits beside those that are really coded."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from synthetic import make_frames, samples

import hmrc
from hmrc.allocators import Picture, PictureId
from hmrc.allocators.lookahead.analysis.analyser import Analyser
from hmrc.allocators.lookahead.constants import Constants
from hmrc.allocators.lookahead.propagation.weights import Propagation
from hmrc.allocators.lookahead.rate_control.skim import Skim, sampled, shared_out


def outline_of(frame_count, gop_size, intra_period):
    """Hierarchical, and cut short as HM does it."""
    levels = {0: 0}

    def halve(before, after, level):
        if after - before > 1:
            levels[middle := (before + after) // 2] = level
            halve(before, middle, level + 1)
            halve(middle, after, level + 1)

    for key in range(gop_size, frame_count + gop_size, gop_size):
        levels[key] = 1 if key % intra_period else 0
        halve(key - gop_size, key, 2)
    return [
        Picture(0, frame, "B" if level else "I", level, (PictureId(0, 0),)[:level], 0, None, None)
        for frame, level in levels.items()
        if frame < frame_count
    ]


@given(st.integers(9, 70), st.sampled_from([1, 2, 4, 8, 16]), st.integers(1, 40))
def test_samples_copy_from_the_nearest_coded_ones(frame_count, gop_size, gops_per_intra):
    pictures = outline_of(frame_count, gop_size, gop_size * gops_per_intra)
    chosen = sampled(pictures, 4)
    assert {x.frame for x in chosen} == {x.frame for x in pictures if x.frame % 4 * x.level == 0}
    for place, sample in enumerate(chosen):
        coded = sorted(each.frame for each in chosen[:place]) if sample.level else []
        before, after = (
            [x for x in coded if x < sample.frame],
            [x for x in coded if x > sample.frame],
        )
        assert [each.frame for each in sample.references] == before[-1:] + after[:1]
    assert all(shared_out(np.ones(len(chosen)), chosen, pictures) > 0)


def test_a_steady_clips_bits_are_shared_by_level_and_none_is_lost():
    pictures = outline_of(13, 4, 100)
    chosen = sampled(pictures, 4)
    bits = shared_out(np.array([900.0, 100, 100, 100]), chosen, pictures)
    assert bits[0] == 900
    assert bits[1:].reshape(3, 4).sum(axis=1) == pytest.approx(100)
    assert bits[1] > bits[2] > bits[3] == bits[4]


@pytest.mark.usefixtures("encoder")
@pytest.mark.parametrize("preset", ["ai", "ra", "ldp", "ippp"])
def test_the_skim_tells_how_the_bits_fall_between_scenes(tmp_path, preset):
    easy, hard = make_frames(frames=25), make_frames(frames=16, kind="noise")
    (clip := tmp_path / "a_128x64_25.yuv").write_bytes(samples(*easy, *hard))
    with hmrc.start(clip, crf=21.4, method="lookahead", preset=preset, speed="draft") as run:
        propagation = Propagation(run.job, Constants(), 0.87, masks=True, knows_end=True)
        skimmed = Skim.of(run.job, Analyser(run.job, Constants()), propagation, 5).bits(
            5
        )  # that CRF's λ
        is_hard = np.array([picture.frame >= len(easy) for picture in run.job.outline])
        coded = np.array([run.step().bits for _ in skimmed])
    ratios = [skimmed[scene].sum() / coded[scene].sum() for scene in (~is_hard, is_hard)]
    assert np.log2(ratios) == pytest.approx(0, abs=1)
