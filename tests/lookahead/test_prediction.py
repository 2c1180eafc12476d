"""The choice of what each block copies from, where the right answer is known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from hmrc.allocators import Picture, PictureId, Proposal
from hmrc.allocators.lookahead.analysis.prediction import choose_prediction, searched_references
from hmrc.allocators.lookahead.constants import Constants

NOISE = np.random.default_rng(0).normal(size=(3, 192, 192))
SCENES = 128 + 250 * ndimage.gaussian_filter(NOISE, (0, 2, 2))


def view_of(y=0, x=0, scene=0):
    return ndimage.shift(SCENES[scene], (-y, -x))[40:144, 40:160].astype(np.float32)


def picture_of(references, type="B"):
    return Picture(1, 16, type, 1, tuple(references), 0, None, Proposal(0, 32, 512))


def predicted(luma, references, type="B", log2_lambda=4, non_keys=()):
    lumas = {PictureId(1, frame): plane for frame, plane in enumerate(references)}
    picture = picture_of(lumas, type)
    return choose_prediction(picture, luma, lumas, non_keys, luma - 128, log2_lambda, Constants())


def shares_of(prediction, frame):
    own = (x.shares for x in prediction.dependencies if x.reference.frame == frame)
    return sum(own, np.zeros_like(prediction.bits))


@settings(max_examples=10)
@given(st.integers(-30, 30), st.integers(-30, 30))
def test_a_pan_is_one_vector_from_the_reference_that_shows_it(y, x):
    found = predicted(view_of(y / 4, x / 4), [view_of(scene=1), view_of()], "P")
    assert (shares_of(found, 1)[1:-1, 1:-1] == 1).all()
    assert (np.median(found.dependencies[-1].motion.vectors, axis=(0, 1)) == [2 * y, 2 * x]).all()
    assert np.median(found.bits) < 1


@pytest.mark.parametrize(("type", "shares"), [("B", {0.5}), ("P", {0, 1})])
def test_only_a_b_picture_averages_the_noise_of_two_references(type, shares):
    noisy = view_of() + 4 * NOISE[1:, :104, :120].astype(np.float32)
    assert set(shares_of(predicted(view_of(), noisy, type), 0).flat) <= shares


def test_a_small_mover_gets_its_own_vector_only_where_bits_are_cheap():
    luma = view_of()
    luma[16:24, 16:24] = view_of(0, 1)[16:24, 16:24]
    cheap, dear = (predicted(luma, [view_of()], "P", x).dependencies[0].motion for x in (0, 11))
    assert np.argwhere(cheap.vectors).tolist() == [[2, 2, 1]]
    assert not dear.vectors.any()


@pytest.mark.parametrize(("change", "chosen"), [(0.3, 1), (8, 0)])
def test_the_key_picture_serves_until_the_change_since_is_worth_coding(change, chosen):
    luma = view_of() + change
    found = predicted(luma, [luma, view_of()], "P", non_keys={PictureId(1, 0)})
    assert (shares_of(found, chosen) == 1).all()


def test_what_no_reference_shows_is_intra():
    found = predicted(np.full_like(view_of(), 128), [view_of()])
    assert found.dependencies == []


@given(st.sets(st.builds(PictureId, st.just(1), st.integers(0, 32).filter(lambda x: x != 16))))
def test_the_nearest_on_each_side_and_the_base_view_are_searched(others):
    searched = searched_references(picture_of([*others, PictureId(0, 16)]))
    before, after = ([x for x in others if side * (x.frame - 16) > 0] for side in (-1, 1))
    assert {PictureId(0, 16), *sorted(before)[-1:], *sorted(after)[:1]} <= set(searched)
    is_between_neighbours = {PictureId(1, 15), PictureId(1, 17)} <= others
    assert len(searched) == (3 if is_between_neighbours else min(len(others) + 1, 4))
