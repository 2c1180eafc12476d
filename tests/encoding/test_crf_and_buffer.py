"""A quality in place of a rate, and a buffer whose size is a time."""

import pytest
from commands import encode

import hmrc
from hmrc.allocators import Allocator, Buffer, Qp

QUICK = {"preset": "ldp", "speed": "draft"}


class AtCrf(Allocator):
    follows_crf = True

    def decide_ctu(self, ctu):
        return Qp(self.job.crf + ctu.index)

    def results(self):
        return {"told_crf": self.job.crf, "told_bps": self.job.bitrate_bps}


def test_an_allocator_is_told_the_crf_and_no_rate_and_its_encode_replays(clip, tmp_path):
    budget, streams = tmp_path / "budget.csv", [tmp_path / "a.hevc", tmp_path / "b.hevc"]
    result = hmrc.encode(clip, streams[0], crf=30.25, method=AtCrf, save_budget=budget, **QUICK)
    assert (result.summary["told_crf"], result.summary["told_bps"]) == (30.25, 0)
    assert result.summary["rate_error_percent"] is result.summary["target_kbps"] is None
    assert result.ctu_maps["qp"][1].tolist() == [[30, 31, 32], [33, 34, 35]]
    assert result.provenance["crf"] == 30.25
    hmrc.encode(clip, streams[1], budget=budget, **QUICK)
    assert streams[0].read_bytes() == streams[1].read_bytes()


def test_a_crf_of_0_goes_with_a_buffer_and_reaches_trial_encodes(clip):
    with hmrc.start(clip, crf=0, max_rate="200k", buffer="150ms", **QUICK) as run:
        assert (run.job.crf, run.job.buffer) == (0, Buffer(200_000, 30_000))
        run.job.trials([trial := AtCrf()])
        assert trial.results() == {"told_crf": 0, "told_bps": 0}


@pytest.mark.parametrize("flags", ["--max-rate 200k --buffer 0.15s", "--buffer 150ms"])
def test_a_buffer_as_a_time_is_that_long_at_the_maximum_rate_or_the_target(clip, tmp_path, flags):
    common = "--bitrate 200k --method hm16 --preset ldp --speed draft --hrd"
    in_bits, in_time = (
        encode(clip, tmp_path / "a.hevc", *f"{common} {each}".split())
        for each in ("--max-rate 200k --buffer 30k", flags)
    )
    assert in_time["provenance"] == in_bits["provenance"]
    assert in_time["buffer_min_bits"] == in_bits["buffer_min_bits"]
