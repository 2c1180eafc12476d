"""The parser, the search and the correction of --target, on made-up clips."""

from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hmrc.encoding.targets.correction import CrfCorrection
from hmrc.encoding.targets.kinds import QualityTarget, SizeTarget, parse_target
from hmrc.encoding.targets.scales import DistortionScale
from hmrc.encoding.targets.search import WholeEncodes, sample_ranges, search
from hmrc.encoding.targets.steering import waves
from hmrc.errors import HmrcError

UNITS = {"B": 1, "kB": 10**3, "KB": 10**3, "MB": 10**6, "GB": 10**9, "KiB": 2**10, "GiB": 2**30}
KEYS = {"vmaf": "vmaf", "PSNR": "psnr_y", "xpsnr-v": "xpsnr_v", "ssim:every=3": "ssim"}
VMAF = DistortionScale(ceiling=101, usual_slope=0.13, tolerance=0.5)


@given(st.decimals(1, 9999, places=3), st.sampled_from(list(UNITS)), st.sampled_from(["", " "]))
def test_a_size_is_read_in_bytes_and_never_rounded_up(number, unit, gap):
    target = parse_target(f"size{gap}={gap}{number}{gap}{unit}")
    assert target == SizeTarget(int(Fraction(number) * UNITS[unit]))


@given(st.sampled_from(list(KEYS)), st.floats(-1e6, 1e6))
def test_a_metric_is_named_as_for_the_flag_metric(name, value):
    target = parse_target(f"{name}={value}")
    assert (target.key, target.value) == (KEYS[name], value)


@given(st.lists(st.sampled_from([*"=:,.-e19 ", "size", "vmaf", "MB", "nan", "a.py", "٣"])))
def test_any_text_is_a_target_or_is_refused(words):
    try:
        target = parse_target("".join(words))
    except HmrcError:
        return
    assert np.isfinite(target.value) if isinstance(target, QualityTarget) else target.file_bytes > 0


@given(st.integers(1, 300_000))
def test_samples_lie_apart_inside_the_clip_and_are_a_small_part_of_a_long_one(frame_count):
    samples = sample_ranges(frame_count)
    ends = [0, *(end for each in samples for end in (each.start, each.stop)), frame_count]
    assert ends == sorted(ends)
    assert 0 < sum(map(len, samples)) <= (frame_count if frame_count < 300 else 0.18 * frame_count)


@given(st.integers(1, 500))
def test_each_segment_is_in_one_wave_and_no_earlier_than_the_next_segment(count):
    assert [index for wave in waves(count) for index in wave] == list(reversed(range(count)))
    assert len(waves(count)) <= 4


class MadeUpClip:
    """Scenes of different difficulty. A sample comes out as at a CRF that is higher by `bias`."""

    def __init__(self, crfs_at_93, slope, bias=1):
        self.crfs_at_93, self.slope, self.bias = np.array(crfs_at_93, float), slope, bias

    def distortion(self, crf, frames=slice(None)):
        return float(np.mean(8 * np.exp(self.slope * (crf - self.crfs_at_93[frames]))))

    def searched(self, wanted):
        samples = sample_ranges(count := len(self.crfs_at_93))

        def probe(crf):
            assert 0 <= crf <= 51
            return [self.distortion(crf + self.bias, frames) for frames in samples]

        return search(probe, samples, count, VMAF, 101 - wanted)

    def corrected(self):
        """The VMAF of an encode that aims at 93, and each frame's CRF."""
        correction, total = CrfCorrection(self.searched(93), 93, 1), 0
        for start, stop in pairwise(range(0, len(self.crfs_at_93) + 1, 16)):
            correction.assign(frames := range(start, stop))
            correction.learn(frames, distortion := self.distortion(correction.crf, frames))
            correction.move(1)
            total += 16 * distortion
        return 101 - total / len(self.crfs_at_93), correction.crfs


@settings(max_examples=50)
@given(
    st.floats(8, 45),
    st.lists(st.floats(-2, 2), min_size=4, max_size=12),
    st.floats(0.07, 0.2),
    st.floats(-0.5, 2.5),
)
def test_the_correction_lands_in_small_steps(crf, scenes, slope, bias):
    vmaf, crfs = MadeUpClip(crf + np.repeat(scenes, 80), slope, bias).corrected()
    assert vmaf == pytest.approx(93, abs=0.3)
    assert np.abs(np.diff(crfs)).max() <= 1.001


def test_an_easy_half_that_the_samples_foresaw_does_not_move_the_crf():
    vmaf, crfs = MadeUpClip(np.repeat([36, 24], 800), 0.13).corrected()
    assert vmaf == pytest.approx(93, abs=0.1)
    assert np.ptp(crfs[:-64]) < 1


@pytest.mark.parametrize(("wanted", "crf"), [(100.9, 0), (-200, 51)])
def test_only_a_probe_at_the_end_of_the_range_says_that_a_target_is_out_of_reach(wanted, crf):
    forecast = MadeUpClip([28] * 100, 0.13).searched(wanted)
    assert forecast.crf == crf
    assert crf in forecast.probes


@pytest.mark.parametrize(("lowest_crf", "is_reached"), [(0, True), (31, False)])
def test_whole_encodes_end_at_the_target_or_where_a_buffer_stops_them(lowest_crf, is_reached):
    forecast, real = MadeUpClip([33] * 100, 0.13).searched(93), MadeUpClip([27] * 100, 0.18)
    tried, crf, count = WholeEncodes(forecast, 93), forecast.crf, 0
    while crf is not None:
        tried.add(crf, 101 - real.distortion(max(crf, lowest_crf)), is_steady=True)
        crf, count = tried.next_crf(), count + 1
    assert (tried.has_reached, tried.is_stuck) == (is_reached, not is_reached)
    assert count <= 3
