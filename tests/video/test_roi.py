"""Masks and delta-QP maps, as weights and as a region."""

from fractions import Fraction

import numpy as np
import pytest
from ffmpeg_tools import ffmpeg
from hypothesis import given, settings
from hypothesis import strategies as st

from hmrc.errors import HmrcError
from hmrc.video import VideoFormat
from hmrc.video.delta_qp import stretched
from hmrc.video.roi import Roi

FORMAT = VideoFormat(136, 72, Fraction(25))


def moving_box(frame_count, width=136):
    masks = np.zeros((frame_count, 72, width), np.uint8)
    for frame, mask in enumerate(masks):
        mask[8:40, 8 * frame : 8 * frame + 32] = 255
    return masks


def write_mask(path, masks, *options):
    path.with_name("grey").write_bytes(masks.tobytes())
    size = f"{masks.shape[2]}x{masks.shape[1]}"
    raw = "-f", "rawvideo", "-pix_fmt", "gray", "-s", size, "-i", path.with_name("grey")
    ffmpeg(*raw, *options, path)
    return path


def write_maps(folder, text):
    (folder / "roi.txt").write_text(text, encoding="utf-8")
    return folder / "roi.txt"


@pytest.mark.parametrize("pix_fmt", ["gray", "rgb24", "gray16be", "monob"])
def test_an_image_holds_for_every_frame(tmp_path, pix_fmt):
    (mask,) = masks = moving_box(1)
    roi = Roi.open(write_mask(tmp_path / "a.png", masks, "-pix_fmt", pix_fmt), FORMAT, 5)
    assert roi.weights(4).dtype == np.float32
    assert np.array_equal(roi.weights(4), np.where(mask, 6, 1))
    assert np.array_equal(roi.region(4), mask > 0)


def test_grey_lies_between_on_the_scale_of_qp(tmp_path):
    ramp = np.resize(np.array([0, 85, 127, 128, 170, 255], np.uint8), (1, 72, 136))
    roi = Roi.open(write_mask(tmp_path / "a.png", ramp), FORMAT, 1, weight=8)
    assert roi.weights(0)[0, [0, 1, 4, 5]] == pytest.approx([1, 2, 4, 8])
    assert roi.region(0)[0, :6].tolist() == [False] * 3 + [True] * 3


@pytest.mark.parametrize(
    ("name", "options"),
    [("a.y4m", "-pix_fmt yuv420p"), ("a.mkv", "-c:v ffv1"), ("%02d.png", "")],
)
def test_a_video_gives_each_frame_its_mask_at_either_range(tmp_path, name, options):
    masks = moving_box(3)
    roi = Roi.open(write_mask(tmp_path / name, masks, *options.split()), FORMAT, 3)
    assert np.array_equal([roi.weights(frame) for frame in range(3)], np.where(masks, 6, 1))


def test_a_mask_of_the_whole_source_follows_the_selection(tmp_path):
    masks = moving_box(5)
    whole = Roi.open(write_mask(tmp_path / "a.y4m", masks), FORMAT, 2, skipped=1)
    part = Roi.open(write_mask(tmp_path / "b.y4m", masks[1:3]), FORMAT, 2, skipped=1)
    assert np.array_equal(whole.region(0), masks[1] > 0)
    assert whole.digest == part.digest != Roi.open(tmp_path / "a.y4m", FORMAT, 2, skipped=2).digest


@pytest.mark.parametrize(
    ("masks", "skipped", "cause"),
    [
        (moving_box(1, 128), None, "the mask is 128x72, but the clip is 136x72"),
        (moving_box(2), None, "the mask has 2 frames, but the clip has 3;"),
        (moving_box(6), None, "the mask has 6 frames, but the clip has 3;"),
        (moving_box(4), 2, "the mask has 4 frames, but the clip has 3 after --skip 2"),
    ],
)
def test_another_size_or_length_is_refused(tmp_path, masks, skipped, cause):
    with pytest.raises(HmrcError, match=f"a.y4m: {cause}"):
        Roi.open(write_mask(tmp_path / "a.y4m", masks), FORMAT, 3, skipped=skipped)


def test_a_mask_of_class_numbers_is_warned_of(tmp_path, caplog):
    Roi.open(write_mask(tmp_path / "a.png", moving_box(1) // 255), FORMAT, 1)
    assert "its levels are 0 to 1" in caplog.text


def test_delta_qps_become_weights_and_repeat(tmp_path, caplog):
    path = write_maps(tmp_path, "3 2\n0 -3 +3\n-6 0 99\n\n1\n1 -60")
    roi = Roi.open(path, FORMAT, 3)
    assert roi.weights(0)[::64, ::64].tolist() == [[1, 2, 0.5], [4, 1, 2**-17]]
    assert roi.region(2)[::64, ::64].tolist() == [[False, True, False], [True, False, False]]
    assert (roi.weights(1) == 2**17).all()
    assert "has 2 maps, and the clip 3 frames; they repeat" in caplog.text


def test_where_only_the_background_is_raised_the_rest_is_the_region(tmp_path):
    roi = Roi.open(write_maps(tmp_path, "3 1 8 0 8"), FORMAT, 1)
    assert roi.region(0)[0, ::64].tolist() == [False, True, False]


@settings(max_examples=40)
@given(st.integers(1, 900), st.data())
def test_a_map_lies_on_the_ctus_as_in_kvazaar_or_on_its_own_blocks(width, data):
    def cells(count):
        row = stretched(np.arange(count)[None], VideoFormat(width, 1, Fraction(25)))
        return row[0].tolist()

    ctus = -(-width // 64)
    count = data.draw(st.integers(1, ctus))
    assert cells(count) == [x // 64 * count // ctus for x in range(width)]
    side = data.draw(st.sampled_from([1, 8, 16, 32]))
    assert cells(-(-width // side)) == [x // side for x in range(width)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "roi.txt: is empty"),
        ("2 2\n0 0\n0", "line 1: a map of 2x2 needs 4 delta QPs, but the file ends after 3"),
        ("2 1\n0 0\n-4 0", "line 3: expected a map's width and height.* too many cells"),
        ("2 1\n0 1.5", "line 2: '1.5' is no whole number"),
        ("0 0", "from 1 to 10,000, not 0 0"),
    ],
)
def test_a_bad_map_is_explained(tmp_path, text, cause):
    with pytest.raises(HmrcError, match=cause):
        Roi.open(write_maps(tmp_path, text), FORMAT, 1)
