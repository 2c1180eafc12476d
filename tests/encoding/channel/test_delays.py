"""Encodes over a channel: what an allocator is told, and what the results say."""

from itertools import accumulate

import numpy as np
import pytest
from commands import encode, read_rows, refusal
from ffmpeg_tools import packet_sizes

import hmrc
from hmrc.allocators import Allocator, Qp, Queue

QUICK = {"preset": "ldp", "speed": "draft", "max_delay": "150ms"}
BITS_PER_MS = [120] * 200 + [30] * 100 + [0] * 110 + [240] * 5000  # of the fixture's channel


def drained(sizes_bits, entries_ms, bits_per_ms):
    """The millisecond by which each packet has left, and the bits sent by each millisecond."""
    sent = [0]
    for now, capacity in enumerate(bits_per_ms):
        entered = sum(np.compress(np.less_equal(entries_ms, now), sizes_bits))
        sent.append(min(sent[-1] + capacity, entered))
    return np.searchsorted(sent, np.cumsum(sizes_bits)), sent


@pytest.mark.parametrize(("preset", "kind"), [("ldp", "csv"), ("ra", "csv"), ("ldp", "mahimahi")])
def test_delays_are_those_of_ffmpegs_packets(clip, channel, tmp_path, preset, kind):
    bits_per_ms, flags = BITS_PER_MS[:2000], []
    if kind == "mahimahi":
        times_ms = np.random.default_rng(0).integers(0, 3000, 120)
        channel.write_text("\n".join(map(str, sorted(times_ms))))
        bits_per_ms = 3000 * np.bincount(times_ms)[500:]
        flags = ["--channel-scale", 0.25, "--channel-start", "500ms"]
    output, trace = tmp_path / "a.hevc", tmp_path / "trace.csv"
    flags += ["--channel", channel, "--max-delay", "150ms", "--method", "hm16", "--trace", trace]
    summary = encode(clip, output, *flags, "--preset", preset, "--speed=draft")

    rows = [row for row in read_rows(trace) if not row["ctu"]]
    frames = np.array([int(row["frame"]) for row in rows])
    sizes_bits = 8 * np.array(packet_sizes(output))
    left_ms, sent = drained(sizes_bits, 40 * np.array([*accumulate(frames, max)]), bits_per_ms)
    delays_ms = left_ms - 40 * frames

    assert np.ceil([float(row["delay_ms"]) for row in rows]).tolist() == delays_ms.tolist()
    figures = [summary[f"delay_{name}_ms"] for name in ("median", "p95", "max")]
    assert figures == pytest.approx(np.percentile(delays_ms, [50, 95, 100]), abs=1)
    assert 0 < summary["late_percent"] == pytest.approx(100 * np.mean(delays_ms > 150))
    assert summary["channel_use_percent"] == pytest.approx(100 * sent[680] / sum(bits_per_ms[:680]))
    assert (summary["max_delay_ms"], summary["rate_error_percent"]) == (150, None)
    assert ("which alone delays some by 280 ms" in str(summary["warnings"])) == (preset == "ra")


def test_a_run_is_told_its_queue_and_a_branch_has_its_own(clip, channel):
    with hmrc.start(clip, channel=channel, **QUICK) as run:
        assert (run.job.bitrate_bps, run.job.max_delay_s) == (120_000, 0.15)
        assert run.picture.queue == Queue(0, 120_000, ())
        with run.branch() as twin:
            bits = [run.step(Qp(10)).bits, twin.step(Qp(51)).bits]
            assert run.picture.queue == Queue(bits[0] - 4800, 120_000, (120_000,))
            assert twin.picture.queue.waiting_bits == 0 < 4800 - bits[1]
        while run.picture.frame < 9:
            run.step(Qp(40))
        assert run.picture.queue.past_capacities_bps[4:] == (120_000, 30_000, 30_000, 15_000, 0)
        assert run.picture.queue.mean_capacity_bps(3) == 15_000


def test_a_trial_encode_does_not_give_the_future_away(clip, channel):
    with hmrc.start(clip, channel=channel, **QUICK) as run:
        (coded,) = run.job.trials([Allocator()])
    assert {picture.queue.capacity_bps for picture, _ in coded} == {120_000}


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        ("0,100", "--buffer 100ms", "take the place of --max-rate and --buffer"),
        ("0,100", "--view CLIP", "--channel is for one view"),
        ("0,100", "--trace CHANNEL", "is an input of this encode"),
    ],
)
def test_what_does_not_go_with_a_channel_is_explained(clip, channel, tmp_path, text, flags, cause):
    channel.write_text(text)
    words = [{"CLIP": clip, "CHANNEL": channel}.get(word, word) for word in flags.split()]
    over = "--channel", channel, "--max-delay", "0.1"
    assert cause in refusal("encode", clip, "-o", tmp_path / "a.hevc", *over, *words)
    assert not (tmp_path / "a.hevc").exists()


def test_a_trace_in_other_units_is_warned_of_until_it_is_scaled(clip, tmp_path):
    (trace := tmp_path / "trace").write_text("0.0\t0.4\n0.3\t0.6\n")
    flags = "--preset", "ldp", "--method", "hm16", "--channel", trace, "--max-delay", "200ms"
    unit, late = encode(clip, tmp_path / "a.hevc", *flags)["warnings"]
    assert "--channel-scale 1000" in unit
    assert late.startswith("most pictures are late")
    scaled = encode(clip, tmp_path / "a.hevc", *flags, "--channel-scale", "1000")
    assert not any("--channel-scale" in each for each in scaled["warnings"])
