"""The C++ loops, against NumPy and against what they must satisfy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import fft, ndimage

from hmrc.allocators.lookahead import kernels
from hmrc.allocators.lookahead.analysis.motion import MotionField, search_motion
from hmrc.allocators.lookahead.analysis.spectrum import Spectrum
from hmrc.allocators.lookahead.blocks import block_means, interpolated, spread, transform

NOISE = np.random.default_rng(0).normal(size=(256, 256))
TEXTURE = 128 + 200 * ndimage.gaussian_filter(NOISE, 1.5) + 400 * ndimage.gaussian_filter(NOISE, 5)
GRID = (3, 5)
BLOCK_SHAPES = st.sampled_from([(8, 8), (8, 4), (4, 4)])


def view_of(y, x):
    return ndimage.shift(TEXTURE, (-y, -x))[64:176, 64:176].astype(np.float32)


def prediction(field, reference, shares):
    residual = np.zeros_like(reference)
    field.subtract_prediction(reference, shares, residual)
    return -residual


def random_planes(rng, block):
    return rng.normal(size=(2, GRID[0] * block[0], GRID[1] * block[1])).astype(np.float32)


@settings(max_examples=15)
@given(st.integers(-160, 160), st.integers(-160, 160), st.integers(0, 1))
def test_the_search_finds_a_pan_to_an_eighth_of_a_sample(y, x, halvings):
    current, reference = view_of(y / 8, x / 8), view_of(0, 0)
    field = MotionField(search_motion(current, [reference], 4, halvings)[0])
    assert np.median(field.vectors, axis=(0, 1)) == pytest.approx([y, x], abs=1 + halvings)
    residual = current - prediction(field, reference[None], np.ones((14, 14), np.float32))[0]
    assert np.median(block_means(residual**2)) < 4 * (1 + 3 * halvings)


@given(st.integers(0, 999), BLOCK_SHAPES)
def test_whole_vectors_copy_samples_and_repeat_the_edge(seed, block):
    rng = np.random.default_rng(seed)
    reference, steps = random_planes(rng, block), rng.integers(-60, 60, (*GRID, 2))
    field = MotionField((steps * 64 // block).astype(np.int32))
    places = [
        (indices + spread(steps[..., axis], reference.shape)).clip(0, reference.shape[1 + axis] - 1)
        for axis, indices in enumerate(np.indices(reference.shape[1:]))
    ]
    copied = prediction(field, reference, np.ones(GRID, np.float32))
    assert np.array_equal(copied, reference[:, *places])


@given(st.integers(0, 999), BLOCK_SHAPES)
def test_sending_back_is_the_transpose_of_predicting(seed, block):
    rng = np.random.default_rng(seed)
    reference, values = random_planes(rng, block), random_planes(rng, block)
    reference[:, [0, -1]] = reference[:, :, [0, -1]] = 0  # what lands outside is dropped
    field = MotionField(rng.integers(-200, 200, (*GRID, 2), np.int32))
    weights, sums = rng.random(GRID, np.float32), np.zeros_like(values)
    field.send_back(values, weights, sums)
    forwards = np.vdot(prediction(field, reference, weights), values)
    assert np.vdot(reference, sums) == pytest.approx(forwards, abs=1e-3)


@given(st.integers(0, 999))
def test_amounts_go_back_as_their_samples_do(seed):
    rng = np.random.default_rng(seed)
    field = MotionField(8 * rng.integers(-30, 30, (*GRID, 2), np.int32))
    amounts, shares = rng.random((2, *GRID), np.float32), rng.integers(0, 3, GRID) / 2
    field.send_back_amounts(amounts, shares.astype(np.float32), sums := np.zeros_like(amounts))
    for layer, layer_sums in zip(amounts, sums, strict=True):
        ones, by_sample = np.ones((1, 24, 40), np.float32), np.zeros((1, 24, 40), np.float32)
        field.send_back(ones, (shares * layer).astype(np.float32), by_sample)
        assert layer_sums == pytest.approx(block_means(by_sample[0]), abs=1e-5)


@given(st.integers(0, 999), BLOCK_SHAPES)
def test_the_transform_is_a_dct_of_each_block(seed, block):
    planes = random_planes(np.random.default_rng(seed), block)
    tiles = planes.reshape(2, GRID[0], block[0], GRID[1], block[1])
    expected = fft.dctn(tiles, axes=(2, 4), norm="ortho").reshape(planes.shape)
    assert transform(planes, GRID) == pytest.approx(expected, abs=1e-5)
    assert transform(expected, GRID, inverse=True) == pytest.approx(planes, abs=1e-5)


@given(st.integers(0, 999), BLOCK_SHAPES)
def test_the_dead_zone_follows_its_formula(seed, block):
    rng = np.random.default_rng(seed)
    plane, scales = 30 * random_planes(rng, block)[0], rng.random(GRID, np.float32)
    expected = plane / (1 + (plane**2 * spread(scales, plane.shape)) ** 0.75)
    kernels.call("keep_uncoded", plane, *plane.shape, scales, *GRID)
    assert plane == pytest.approx(expected, rel=1e-4)


@given(st.integers(0, 999), BLOCK_SHAPES)
def test_values_are_interpolated_between_the_blocks_centres(seed, block):
    values = np.random.default_rng(seed).random(GRID, np.float32)
    expected = ndimage.zoom(values, block, order=1, mode="nearest", grid_mode=True)
    assert interpolated(values, expected.shape) == pytest.approx(expected, abs=1e-5)


@given(st.integers(0, 999), BLOCK_SHAPES)
def test_the_count_of_coded_coefficients_follows_its_formula(seed, block):
    rng = np.random.default_rng(seed)
    planes, log2_lambdas = 30 * random_planes(rng, block), 10 * rng.random(GRID, np.float32)
    chances = planes**2 / (planes**2 + 5 * 2 ** spread(log2_lambdas, planes.shape))
    expected = chances.reshape(2, GRID[0], block[0], GRID[1], block[1]).sum(axis=(0, 2, 4))
    assert Spectrum([planes], GRID).coded_count(log2_lambdas) == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize(("down", "across"), [(0, 1), (1, 0), (1, -1)])
def test_intra_prediction_follows_stripes(down, across):
    rows, columns = np.indices((32, 32))
    luma = (50 * NOISE[0, down * rows + across * columns]).astype(np.float32)
    residual = np.empty_like(luma)
    kernels.call("intra_residual", luma, *luma.shape, residual)
    assert not residual[8:, 8:].any()


@pytest.mark.parametrize(
    ("change", "error"),
    [
        (lambda x: [x[0].astype(np.int32), *x[1:]], TypeError),
        (lambda x: [x[0].T, *x[1:]], TypeError),
        (lambda x: [x[0], 16.0, *x[2:]], TypeError),
        (lambda x: [*x[:3], 0], TypeError),
        (lambda x: x[:3], ValueError),
    ],
)
def test_a_call_that_does_not_fit_the_declaration_is_refused(change, error):
    luma, residual = np.zeros((2, 16, 16), np.float32)
    with pytest.raises(error):
        kernels.call("intra_residual", *change([luma, 16, 16, residual]))
