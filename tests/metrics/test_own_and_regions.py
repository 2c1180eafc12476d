"""`hmrc metrics` with a user's function, and with a region."""

import json

import numpy as np
import pytest
from commands import refusal, run
from PIL import Image
from synthetic import make_frames, write_clip

from hmrc.metrics.bjontegaard import Scale, quality_delta, rate_delta, relative_rates

SOURCE = """
import numpy as np

def mad(original, decoded):
    print("a metric may print")
    return np.abs(original.u.astype(float) - decoded.u).mean()

def peak(original, decoded): return decoded.y.max()
def sometimes(original, decoded, seen=[]): return seen.append(0) or (7 if len(seen) == 2 else None)
def raises(original, decoded, left=[1, 1, 0]): return 1 / left.pop(0)
def nan(original, decoded): return np.nan
def text(original, decoded): return "1"
def plane(original, decoded): return decoded.y
def nothing(original, decoded): pass
def writes(original, decoded): original.y[:] = 0

def flicker(original, decoded):
    errors = [b.y.mean() - a.y.mean() for a, b in zip(original, decoded)]
    return np.abs(np.diff(errors)).max() * float(original.format.fps)

def last_peak(original, decoded): return decoded[-1].v.max()
def too_far(original, decoded): return decoded[len(original)]
def unpooled(original, decoded): return [1, 2]
def overwrites(original, decoded): original[0].y[:] = 0
for function in flicker, last_peak, too_far, unpooled, overwrites:
    function.sees_sequence = True
"""


@pytest.fixture
def pair(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(SOURCE)
    return write_clip(tmp_path / "a.y4m"), write_clip(tmp_path / "b.y4m", seed=1)


def scores(*arguments):
    return json.loads(run("metrics", *arguments, "--json").stdout)


def test_a_function_gives_what_numpy_gives(pair):
    pairs = zip(make_frames(), make_frames(seed=1), strict=True)
    each = [np.abs(a.u.astype(float) - b.u).mean() for a, b in pairs]
    found = scores(*pair, "--metric=mine.py:mad", "--metric=mine.py:sometimes")
    assert (found["mad"], found["sometimes"]) == (pytest.approx(np.mean(each), rel=1e-12), 7)
    assert scores(*pair, "--metric=mine.py:mad:every=4")["mad"] == pytest.approx(np.mean(each[::4]))


def test_a_function_of_the_sequence_sees_every_frame_in_order(pair, tmp_path):
    original = write_clip(tmp_path / "fast.y4m", fps=50)
    pairs = zip(make_frames(), make_frames(seed=1), strict=True)
    errors = [b.y.mean() - a.y.mean() for a, b in pairs]
    for step in 1, 2:
        found = scores(original, pair[1], f"--metric=mine.py:flicker:every={step}")
        assert found["flicker"] == pytest.approx(np.abs(np.diff(errors[::step])).max() * 50 / step)


def test_a_function_sees_one_depth(pair, tmp_path):
    deep = write_clip(tmp_path / "deep.y4m", bit_depth=10)
    expected = np.mean([(int(frame.y.max()) + 2) // 4 for frame in make_frames(bit_depth=10)])
    assert scores(pair[0], deep, "--metric=mine.py:peak")["peak"] == pytest.approx(expected)
    expected = 4 * int(make_frames()[-1].v.max())
    assert scores(deep, pair[0], "--metric=mine.py:last_peak")["last_peak"] == expected


@pytest.mark.parametrize(
    ("metric", "message"),
    [
        ("mine.py:raises", "the metric raises failed at frame 2: ZeroDivisionError"),
        ("mine.py:raises:every=2", "at frame 4"),
        ("mine.py:nan", "the metric nan failed at frame 0: it returned nan"),
        ("mine.py:text", "it returned str, not one number"),
        ("mine.py:plane", "it returned ndarray, not one number"),
        ("mine.py:nothing", "returned None for every frame"),
        ("mine.py:writes", "read-only"),
        ("mine.py:too_far", "the metric too_far failed: IndexError"),
        ("mine.py:unpooled", "it returned list, not one number"),
        ("mine.py:overwrites", "read-only"),
        ("mine.py:madd", "has no function madd. Did you mean mad?"),
        ("mine.py", "name the function too"),
        ("absent.py:mad", "there is no file absent.py"),
        ("mine.py:kbps", "has the name of one of hmrc's results"),
        ("roi_psnr", "needs a region"),
    ],
)
def test_a_fault_is_named(pair, metric, message):
    said = refusal("metrics", *pair, "--metric", metric)
    assert message in said
    assert "own.py" not in said


def test_psnr_inside_and_outside_a_region(pair):
    mask = np.zeros((64, 128), bool)
    mask[10:30, 40:90] = True
    Image.fromarray(mask).save("mask.png")
    pairs = zip(make_frames(), make_frames(seed=1), strict=True)
    errors = np.array([(a.y.astype(float) - b.y) ** 2 for a, b in pairs])
    found = scores(*pair, "--roi=mask.png")
    for key, part in ("roi_psnr", mask), ("non_roi_psnr", ~mask):
        assert found[key] == pytest.approx(np.mean(10 * np.log10(255**2 / errors[:, part].mean(1))))


def test_a_scale_where_lower_is_better_and_100_is_not_lossless():
    kbps, errors = np.array([100, 200, 400, 800]), [400, 300, 200, 100]
    scale = Scale(higher_is_better=False, lossless=np.inf)
    curves = np.c_[kbps, errors], np.c_[kbps / 2, errors]
    assert rate_delta(*curves, scale=scale) == (pytest.approx(-50), ())
    assert quality_delta(*curves, scale=scale).value == pytest.approx(100)
    at, extra = np.transpose(relative_rates(np.c_[kbps, errors], np.c_[1.02 * kbps, errors], scale))
    assert set(errors) <= set(at)
    assert extra == pytest.approx(2)
