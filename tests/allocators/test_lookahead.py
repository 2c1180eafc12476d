from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from commands import encode, read_rows
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from synthetic import make_frames, samples, write_clip

from hmrc.allocators import Picture, PictureId, Proposal
from hmrc.allocators.lookahead.analysis import Analyser
from hmrc.allocators.lookahead.forecast import Forecast
from hmrc.allocators.lookahead.motion import Pyramid, energy, match
from hmrc.allocators.lookahead.propagation import Propagation
from hmrc.metrics.accuracy import buffer_levels_bits
from hmrc.video import Colour, VideoFormat

NOISE = np.random.default_rng(0).normal(size=(256, 256))
TEXTURE = (128 + 400 * ndimage.gaussian_filter(NOISE, 3)).clip(0, 255)


def view_of(y, x):
    shifted = ndimage.shift(TEXTURE, (-y, -x), order=1) if y % 1 or x % 1 else None
    area = TEXTURE[64 + y :, 64 + x :] if shifted is None else shifted[64:, 64:]
    return area[:112, :112].round().astype(np.uint8)


@settings(max_examples=15)
@given(st.integers(-15, 15), st.integers(-15, 15))
def test_motion_search_finds_a_pan(y, x):
    vectors, residual = match(Pyramid(view_of(y, x), 8), Pyramid(view_of(0, 0), 8), 4)
    assert np.median(vectors, axis=1).tolist() == [y, x]
    assert np.median(energy(residual)) == 0


def test_motion_of_half_a_sample_leaves_little():
    current, reference = view_of(0.5, 0.5), view_of(0, 0)
    _, residual = match(Pyramid(current, 8), Pyramid(reference, 8), 1)
    assert np.median(energy(residual)) / 256 < np.mean((current - reference.astype(int)) ** 2) / 10


def offsets_of_first(lumas, bit_depth=8, colour=None):
    """Of the first picture of an IPPP chain, as [block row, block column]."""
    outline = [
        Picture(0, n, "P" if n else "I", min(n, 1), (PictureId(0, n - 1),)[:n], 0, None, Proposal)
        for n in range(len(lumas))
    ]
    job = SimpleNamespace(
        format=VideoFormat(112, 112, Fraction(25), bit_depth, colour=colour or Colour()),
        source=lambda frame, view: SimpleNamespace(y=lumas[frame]),
        outline=outline,
        frame_count=len(lumas),
        intra_period=None,
        gop_size=1,
    )
    window = list(map(Analyser(job).analyse, outline))
    return Propagation(job, strength=1).offsets(window, 5)[0, 0].reshape(7, 7)


def test_block_that_n_pictures_copy_weighs_n_plus_one(monkeypatch):
    noisy = [view_of(0, 0) for _ in range(4)]
    for seed, luma in enumerate(noisy):
        luma[:, 64:] = np.random.default_rng(seed).integers(0, 256, (112, 48))
    offsets = offsets_of_first(noisy) - offsets_of_first(noisy[:1])
    uncopied = offsets[:, 5:].mean()  # what the intra picture gets as a whole
    assert -1 < uncopied < 0
    assert offsets[:, 5:] == pytest.approx(uncopied, abs=0.2)
    assert offsets[:, :2] == pytest.approx(uncopied - np.log2(4), abs=0.1)

    monkeypatch.setattr("hmrc.allocators.lookahead.propagation._LOW_DELAY_INTRA_BIAS", 0)
    offsets = offsets_of_first(noisy) - offsets_of_first(noisy[:1])
    assert offsets[:, :2] == pytest.approx(-np.log2(4), abs=0.01)
    assert offsets[:, 5:] == pytest.approx(0, abs=0.2)


def test_pq_is_weighted_as_wpsnr_weighs_it():
    luma = np.full((112, 112), 300, np.uint16)
    luma[:, 64:] = 900
    offsets = offsets_of_first([luma], 10, Colour(transfer=16))
    assert offsets[0, 0] - offsets[0, -1] == pytest.approx(np.log2(4 / 0.5))


@given(st.lists(st.floats(1e3, 1e6), min_size=1, max_size=30), st.floats(0, 12))
def test_forecast_solves_for_its_own_bits(unit_bits, log2_lambda):
    count = len(unit_bits)
    slopes = np.resize([0.45, 0.7, 0.7], count)
    forecast = Forecast(np.array(unit_bits), slopes, np.full(count, 90), np.zeros(count, bool), 1)
    total_bits = forecast.picture_bits(log2_lambda).sum()
    assert forecast.log2_lambda_for(total_bits) == pytest.approx(log2_lambda, abs=0.003)


@pytest.mark.parametrize(
    ("preset", "parameter"),
    [("ai", "window=2"), ("ldp", "window=0"), ("ra", "window=8"), ("ippp", "passes=2")],
)
def test_rate_is_met(tmp_path, preset, parameter):
    source = write_clip(tmp_path / "a.y4m", 128, 72, frames=4 if preset == "ai" else 13)
    flags = ("--preset", preset, "--bitrate", "150k", "--param", parameter)
    assert abs(encode(source, tmp_path / "a.hevc", *flags)["rate_error_percent"]) < 2


def test_beats_fixed_qp_at_its_rate(tmp_path):
    source = write_clip(tmp_path / "a.y4m", frames=12)
    fixed = encode(source, tmp_path / "a.hevc", "--preset", "ippp", "--qp", 34)
    rate = f"{fixed['kbps']}k"
    ours = encode(source, tmp_path / "a.hevc", "--preset", "ippp", "--bitrate", rate)
    assert ours["kbps"] < 1.02 * fixed["kbps"]
    assert ours["psnr_y"] > fixed["psnr_y"] + 0.3


def test_buffer_holds_after_black_and_across_cuts(tmp_path):
    scenes = [make_frames(frames=4, kind="flat"), make_frames(frames=6, seed=1)]
    scenes += [make_frames(frames=2, kind="noise"), make_frames(frames=6, seed=2)]
    source = tmp_path / "cuts_128x64_25.yuv"
    source.write_bytes(b"".join(samples(*scene) for scene in scenes))
    trace = tmp_path / "trace.csv"
    flags = ("--preset", "ippp", "--bitrate", "80k", "--max-rate", "100k", "--buffer", "20k")
    unsteered = encode(source, tmp_path / "a.hevc", *flags[:2], "--qp", 30, *flags[4:])
    assert unsteered["buffer_underflows"] > 0
    results = encode(source, tmp_path / "a.hevc", *flags, "--param", "window=0", "--trace", trace)
    sizes = [int(row["bits"]) for row in read_rows(trace) if not row["ctu"]]
    assert min(buffer_levels_bits(sizes, 100_000, 20_000, 25)) == results["buffer_min_bits"] >= 0


def test_base_view_is_favoured_for_the_view_that_copies_it(tmp_path):
    views = [write_clip(tmp_path / f"{n}.y4m", frames=5, offset=2 * n) for n in range(2)]
    flags = ("--preset", "ldp", "--bitrate", "120k", "--trace", tmp_path / "trace.csv")
    results = encode(views[0], tmp_path / "a.hevc", "--view", views[1], *flags)
    first = [row for row in read_rows(tmp_path / "trace.csv") if row["frame"] + row["ctu"] == "0"]
    assert int(first[0]["qp"]) < int(first[1]["qp"])
    assert abs(results["rate_error_percent"]) < 3
