"""The weights, the filter and the solvers, where the right answer is known."""

from dataclasses import replace
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from synthetic import make_frames

from hmrc.allocators import Picture, PictureId, Proposal, Queue
from hmrc.allocators.lookahead.analysis.analyser import Analyser
from hmrc.allocators.lookahead.constants import LOW_DELAY
from hmrc.allocators.lookahead.propagation.temporal_filter import TemporalFilter
from hmrc.allocators.lookahead.propagation.weights import Propagation
from hmrc.allocators.lookahead.rate_control.bit_budget import BitBudget
from hmrc.allocators.lookahead.rate_control.capacity import estimate_capacity
from hmrc.allocators.lookahead.rate_control.forecast import Forecast
from hmrc.allocators.lookahead.rate_control.size_search import log2_lambda_for_size
from hmrc.allocators.lookahead.rate_control.vbv import Vbv
from hmrc.allocators.planned import PlannedPicture, hierarchy
from hmrc.allocators.structure import Structure
from hmrc.video import Colour, Frame, VideoFormat

PLAIN = replace(LOW_DELAY, weight_strength=1, log2_lambda_biases=(0,), filter_gain=1)
SCENE = make_frames(112, 112, 1)[0].y
AT_QP_32 = Proposal(0, 32, 100)
NO_PLANE = np.empty((0, 0), np.uint8)


def job_of(outline, lumas, bit_depth=8, colour=None):
    return SimpleNamespace(
        format=VideoFormat(112, 112, Fraction(25), bit_depth, "400", colour or Colour()),
        source=lambda frame, view: Frame(lumas[frame], NO_PLANE, NO_PLANE),
        roi=lambda frame: None,
        outline=outline,
        frame_count=len(lumas),
        _views=[lumas],
        view_count=1,
        intra_period=None,
        gop_size=1,
    )


def ippp(count):
    return [
        Picture(0, n, "P" if n else "I", min(n, 1), (PictureId(0, n - 1),)[:n], 0, None, AT_QP_32)
        for n in range(count)
    ]


def causal_offsets(lumas, frame, constants=PLAIN):
    """The λ offsets of one picture of an IPPP chain, with no other in sight."""
    job = job_of(outline := ippp(len(lumas)), lumas)
    window = [Analyser(job, constants).analyse(outline[frame], 5)]
    weights = Propagation(job, constants, 1, masks=False, knows_end=True).weigh(window, 5)
    return weights[0, frame].log2_lambda_offset


def chain_of(lumas, log2_lambda=5, bit_depth=8, colour=None):
    """The λ offsets and the filtered luma of the first picture of an IPPP chain."""
    outline = ippp(len(lumas))
    job = job_of(outline, lumas, bit_depth, colour)
    window = [
        Analyser(job, PLAIN, keeps_residuals=True).analyse(picture, log2_lambda)
        for picture in outline
    ]
    weights = Propagation(job, PLAIN, 1, masks=False, knows_end=True).weigh(window, log2_lambda)
    source = TemporalFilter(job, PLAIN).source_for(window, weights, log2_lambda)
    return weights[0, 0].log2_lambda_offset, source and source.y


def test_a_block_that_n_pictures_copy_weighs_n_plus_one():
    lumas = [SCENE.copy() for _ in range(4)]
    for seed, luma in enumerate(lumas):
        luma[:, 64:] = np.random.default_rng(seed).integers(0, 256, (112, 48))
    offsets, filtered = chain_of(lumas)
    assert offsets[:, :4] == pytest.approx(-np.log2(4), abs=0.01)
    assert offsets[:, 10:].mean() == pytest.approx(0, abs=0.2)
    assert np.array_equal(filtered[:, :32], SCENE[:, :32])
    assert np.abs(filtered.astype(int) - lumas[0])[:, 80:].mean() < 1


def test_with_no_future_in_sight_the_first_picture_weighs_more_in_a_longer_clip():
    weights = [2 ** -causal_offsets([SCENE] * count, 0).mean() for count in (1, 40, 120, 200, 900)]
    assert weights[0] == 1
    assert 1.5 * weights[1] < weights[2] < weights[3] == weights[4] < 40


@pytest.mark.parametrize("later_types", ["I", "B", "BI", "BB"])
def test_gops_past_the_window_weigh_as_they_would_in_sight(later_types):
    gops = [hierarchy(8 * n, 8 * n + 8, type) for n, type in enumerate("B" + later_types)]
    planned = [PlannedPicture(0, "IDR"), *(each for gop in gops for each in gop)]
    outline = [
        Picture(
            0, x.frame, x.type, x.level, [PictureId(0, n) for n in x.references], 0, None, AT_QP_32
        )
        for x in Structure.of(planned, len(planned)).pictures
    ]
    job = job_of(outline, [SCENE] * len(outline))
    job.gop_size = 8
    analyses = [Analyser(job, PLAIN).analyse(picture, 5) for picture in outline]
    guessed, seen = (
        Propagation(job, PLAIN, 1, masks=False, knows_end=True).weigh(window, 5)[0, 0].total.mean()
        for window in (analyses[:9], analyses)
    )
    assert guessed == pytest.approx(seen, rel=0.06)


def test_cyclic_refresh_gives_each_still_block_one_turn_and_leaves_moving_ones_alone():
    lumas = [np.hstack([SCENE[:, :64], np.roll(SCENE, n, 0)[:, 64:]]) for n in range(17)]
    refreshing = replace(PLAIN, refresh_octaves=2)
    turns = np.array(
        [causal_offsets(lumas, n) - causal_offsets(lumas, n, refreshing) for n in (4, 8, 12, 16)]
    )
    still, moving = turns[..., :8], turns[:, 1:, 8:]
    assert ((still > 1.4).sum(axis=0) == 1).all()
    assert still.sum(axis=0) == pytest.approx(0, abs=0.01)
    assert np.abs(moving).mean() < 0.05


def test_a_picture_that_all_copy_becomes_their_mean():
    rng, scene = np.random.default_rng(0), 2.0 * SCENE.clip(64, 180) - 116
    lumas = [np.rint(scene + rng.normal(0, 2, scene.shape)).astype(np.uint8) for _ in range(6)]
    _, filtered = chain_of(lumas, log2_lambda=13)
    assert np.std(filtered - np.mean(lumas, axis=0)) < 0.4 * np.std(lumas[0] - np.mean(lumas, 0))
    assert chain_of(lumas[:1])[1] is None


@pytest.mark.parametrize("error", [-12, 0, 12])
def test_a_picture_makes_up_for_the_error_of_the_one_that_it_is_averaged_with(error):
    """Of three stills, the B picture hands the last W = 1½, and half of the first one's error."""
    ends = PictureId(0, 0), PictureId(0, 2)
    outline = [Picture(0, frame, "I", 0, (), 0, None, AT_QP_32) for frame in (0, 2)]
    outline.append(Picture(0, 1, "B", 2, ends, 0, None, AT_QP_32))
    job = job_of(outline, [scene := SCENE.clip(30, 220)] * 3)
    window = [Analyser(job, PLAIN, keeps_residuals=True).analyse(picture, 5) for picture in outline]
    weights = Propagation(job, PLAIN, 1, masks=False, knows_end=True).weigh(window, 5)
    temporal_filter = TemporalFilter(job, PLAIN)
    temporal_filter.source_for(window, weights, 5)
    temporal_filter.learn(outline[0], Frame(scene.astype(int) + error, NO_PLANE, NO_PLANE))
    moved = temporal_filter.source_for(window[1:], weights, 5).y.astype(int) - scene
    assert moved == pytest.approx(-error / 4 / 1.5, abs=0.6)


def test_pq_is_weighted_as_wpsnr_weighs_it():
    luma = np.full((112, 112), 300, np.uint16)
    luma[:, 64:] = 900
    offsets, _ = chain_of([luma], bit_depth=10, colour=Colour(transfer=16))
    assert offsets[0, 0] - offsets[0, -1] == pytest.approx(np.log2(4 / 0.5))


def forecast_of(unit_bits, slopes=(0.45, 0.7, 0.7), header_bits=90):
    count = len(unit_bits)
    slopes, headers = np.resize(slopes, count), np.full(count, header_bits)
    return Forecast(np.array(unit_bits, float), slopes, headers, 1)


@given(st.lists(st.floats(1e3, 1e6), min_size=1, max_size=30), st.floats(0, 12))
def test_forecast_solves_for_its_own_bits(unit_bits, log2_lambda):
    forecast = forecast_of(unit_bits)
    total_bits = forecast.picture_bits(log2_lambda).sum()
    assert forecast.log2_lambda_for(total_bits) == pytest.approx(log2_lambda, abs=0.003)


@given(st.lists(st.floats(1e2, 1e6), min_size=1, max_size=30), st.floats(0.1, 1))
def test_the_next_picture_always_fits_the_buffer(unit_bits, fullness):
    vbv, forecast = Vbv(10_000, 1000, 10_000 * fullness), forecast_of(unit_bits, [0.7])
    assert forecast.picture_bits(vbv.log2_lambda_range(forecast)[0])[0] < vbv.fullness_bits


@given(st.lists(st.floats(1e2, 1e5), min_size=1, max_size=30), st.floats(0, 12))
def test_a_buffer_that_stays_half_full_asks_for_nothing(unit_bits, log2_lambda):
    forecast = forecast_of(unit_bits)
    largest_bits = forecast.picture_bits(log2_lambda).max()
    vbv = Vbv(4 * largest_bits, 2 * largest_bits, 3.6 * largest_bits)
    assert vbv.log2_lambda_range(forecast)[0] <= log2_lambda
    assert vbv.deliverable_bits(forecast, log2_lambda) == pytest.approx(
        forecast.total_bits(log2_lambda)
    )


def test_a_burst_is_charged_only_what_can_arrive():
    forecast = forecast_of([1000] * 8 + [1_000_000] * 12, [1], header_bits=0)
    vbv = Vbv(10_000, 1000, 9500, planned_floor=0)
    assert vbv.deliverable_bits(forecast, 0) == pytest.approx(8000 + 9500 + 11_000)


@given(st.floats(1, 1e6))
def test_no_debt_drives_lambda_to_where_it_saves_nothing(debt_bits):
    """The last picture takes a thousandth of the budget, so an octave saves less than that."""
    budget = BitBudget(SimpleNamespace(total_bits=1e6, frame_count=100))
    budget.spend(999_000 + debt_bits, 990_000, 6, is_forced_by_vbv=False)
    forecast = forecast_of([1000 * 2**4.2], [0.7], header_bits=0)
    assert 6 < budget.log2_lambda(forecast, forecast.total_bits) + 0.01 < 6.6


def test_after_a_surplus_is_spent_a_debt_may_take_lambda_back_to_the_clips_mean():
    budget = BitBudget(SimpleNamespace(total_bits=1e6, frame_count=100))
    budget.spend(700_000, 700_000, 7, is_forced_by_vbv=False)
    budget.spend(310_000, 300_000, 4, is_forced_by_vbv=False)
    forecast = forecast_of([1000 * 2**4.2], [0.7], header_bits=0)
    assert budget.log2_lambda(forecast, forecast.total_bits) == pytest.approx(6.6, abs=0.1)


@given(st.floats(0.3, 0.9), st.floats(-3, 3))
def test_trials_find_the_bits(slope, error):
    def bits_at(log2_lambda):
        return round(100 + 5000 * 2 ** (slope * (7 - log2_lambda)))

    found = log2_lambda_for_size(bits_at, 7 + error, 5100, 40, np.inf, 8)
    assert bits_at(found) == pytest.approx(5100, abs=40)


def test_a_step_is_believed_at_once_and_packets_are_averaged():
    stepped = estimate_capacity(Queue(0, 100, (400,) * 20 + (100,)), 30)
    assert stepped == pytest.approx((100, 0.25), rel=0.01)
    assert estimate_capacity(Queue(0, 0, (600, 0, 0) * 10), 30).bps == 200


def test_the_filter_moves_no_sample_farther_than_its_dependents_lie():
    """Weights that vary from block to block must not compound along a chain."""
    rng, scene = np.random.default_rng(0), np.full((112, 112), 100, np.uint8)
    is_flat = (rng.random((14, 14)) < 0.5).repeat(8, 0).repeat(8, 1)
    scene = np.where(is_flat, scene, SCENE)
    drifting = [scene + n // 8 + is_flat * rng.integers(0, 2, scene.shape, "u1") for n in range(24)]
    _, filtered = chain_of(drifting, log2_lambda=9)
    assert np.abs(filtered.astype(int) - drifting[0]).max() <= 3
