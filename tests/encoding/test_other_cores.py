"""What runs beside HM changes nothing, and ends with it."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from sweeping import wait_until
from synthetic import make_frames, samples, write_clip

import hmrc
from hmrc.allocators import Allocator
from hmrc.encoding.verification import decoding


@pytest.mark.parametrize(("preset", "bit_depth"), [("ra", 8), ("ldp", 10)])
def test_verifying_beside_hm_gives_the_same(tmp_path, encoder, monkeypatch, preset, bit_depth):
    clip = write_clip(tmp_path / "clip.y4m", 136, 72, frames=11, bit_depth=bit_depth)

    def coded(cores):
        monkeypatch.setenv("HMRC_JOBS", cores)
        result = hmrc.encode(clip, tmp_path / "a.hevc", qp=20, preset=preset, speed="draft")
        return result.pictures, result.summary["psnr_yuv"], (tmp_path / "a.hevc").read_bytes()

    afterwards = coded("1")
    monkeypatch.delattr(decoding, "decode_views")  # so that it cannot fall back on that
    assert coded("2") == afterwards


def test_hm_codes_the_picture_during_while_coding(clip, tmp_path):
    calls = []

    class Waiting(Allocator):
        def while_coding(self, picture):
            (recon,) = (tmp_path / "work").rglob("recon.yuv")
            wait_until(lambda: recon.stat().st_size > picture.frame * self.job.format.frame_bytes)
            calls.append("coding")

        def learn_picture(self, picture, outcome):
            calls.append("coded")

    settings = {"bitrate": "300k", "preset": "ai", "keep": tmp_path / "work"}
    hmrc.encode(clip, tmp_path / "a.hevc", method=Waiting, **settings)
    assert calls == ["coding", "coded"] * 3


def test_a_failure_leaves_no_thread(clip, tmp_path, monkeypatch):
    class Failing(Allocator):
        def decide_picture(self, picture):
            assert picture.frame < 2

    monkeypatch.setenv("HMRC_JOBS", "2")
    before = set(threading.enumerate())
    with pytest.raises(hmrc.HmrcError, match="allocator Failing failed"):
        hmrc.encode(clip, tmp_path / "a.hevc", bitrate="100k", method=Failing, preset="ldp")
    assert set(threading.enumerate()) <= before


def test_threads_may_read_the_source_at_once(clip):
    order = [0, 2, 0, 1] * 100
    with hmrc.start(clip, qp=40, preset="ldp") as run, ThreadPoolExecutor(4) as pool:
        read = pool.map(run.job.source, order)
        while run.picture:
            run.job.source(run.picture.frame)
            run.step()
        frames = make_frames(136, 72, frames=3)
        assert list(map(samples, read)) == [samples(frames[index]) for index in order]


def test_a_fast_trial_is_a_draft_encode(clip, tmp_path):
    draft = hmrc.encode(clip, tmp_path / "a.hevc", qp=30, preset="ldp", speed="draft")
    with hmrc.start(clip, qp=40, preset="ldp") as run:
        fast, exact = (run.job.trials([30], fast=each)[0] for each in (True, False))
    fast_bits, exact_bits = ([outcome.bits for _, outcome in coded] for coded in (fast, exact))
    assert fast_bits == [picture.bits for picture in draft.pictures] != exact_bits
