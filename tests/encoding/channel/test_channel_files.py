"""CSV and Mahimahi files, and the sender's queue over them."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hmrc.encoding.channel.capacity import Channel
from hmrc.encoding.channel.sender import Sender
from hmrc.errors import HmrcError


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "link").write_text(text, encoding="utf-8")
        return Channel.read(tmp_path / "link", **options)

    return read


def capacities_kbps(channel, fps, frame_count):
    queue = Sender(channel, Fraction(fps)).at(frame_count).queue
    return [bps / 1000 for bps in queue.past_capacities_bps]


@pytest.mark.parametrize(
    "text",
    [
        "seconds,kbps\n0,100\n0.5,0\n1.25,400\n",
        "0,100\n0.5,0\n1.25,400",
        "# a drive\n\n0 100\n0.5 0\n1.25 400",
        "Uplink\r\nCapacity (kb/s);Time (s)\r\n100;0\r\n0;0,5\r\n400;1,25\r\n",
        "0,100,\n0.5,0,\n1.25,400,",
        "0;100\n0,5;0\n1,25;400",
        "seconds,kbps\n1700000000,100\n1700000000.5,0\n1700000001.25,400\n",
        "ms,Mbps\n0,0.1\n500,0\n1250,0.4",
        "TIME [MS],THROUGHPUT [MBIT/S]\n0,0.1\n500,0\n1250,0.4",
        "timestamp_us,bandwidth_bps\n0,100000\n500000,0\n1250000,400000",
        "Time (µs);Rate (kB/s)\n0;12,5\n500000;0\n1250000;50",
        "time in milliseconds,bytes per second\n0,12500\n500,0\n1250,50000",
        "# time (ms) rate (Gbps)\n0 1e-4\n500 0\n1250 4e-4",
        "# converted from Mbps\n0 100\n0.5 0\n1.25 400",
    ],
)
def test_a_rate_holds_until_the_next_row_and_the_last_for_ever(read, text):
    assert capacities_kbps(read(text), 2, 5) == [100, 0, 200, 400, 400]
    later = read(text, scale=0.5, start_s=1.25)
    assert (later.start_bps, capacities_kbps(later, 2, 1)) == (200_000, [200])


def test_a_mahimahi_line_is_1500_bytes_in_its_millisecond(read):
    text = "0\n39\n40\n40\n40\n130\n1500\n"
    assert capacities_kbps(read(text), 25, 4) == [600, 900, 0, 300]
    assert capacities_kbps(read(text, scale=2, start_s=0.04), 25, 3) == [1800, 0, 600]
    assert read(text).start_bps == pytest.approx(5 * 12_000 / 0.1)
    assert read(text, start_s=1.1).start_bps == pytest.approx(12_000)


@pytest.mark.parametrize(("text", "kbps"), [("1", 12_000), ("0\n1", 24_000), ("2\n4\n", 6000)])
@pytest.mark.parametrize("start_s", [0, 3600])
def test_a_short_mahimahi_trace_is_a_constant_rate(read, text, kbps, start_s):
    channel = read(text, start_s=start_s)
    assert [channel.start_bps / 1000, *capacities_kbps(channel, 25, 50)] == pytest.approx(
        [kbps] * 51
    )


@settings(max_examples=60)
@given(st.lists(st.integers(0, 150), max_size=9), st.integers(150, 152), st.integers(0, 400))
def test_a_mahimahi_trace_repeats_from_its_last_time(tmp_path_factory, times_ms, last_ms, start_ms):
    times_ms, path = [*sorted(times_ms), last_ms], tmp_path_factory.mktemp("trace") / "link"
    path.write_text("\n".join(map(str, times_ms)))
    channel = Channel.read(path, start_s=start_ms / 1000)
    packets_ms = np.array([x + n * last_ms - start_ms for n in range(9) for x in times_ms])
    for now_ms in range(0, 700, 7):
        assert channel.bits_by(now_ms / 1000) == pytest.approx(
            12_000 * np.sum(packets_ms < now_ms), abs=1e-3
        )
    for ms in packets_ms[packets_ms < 700]:
        bits = 12_000 * np.sum(packets_ms <= ms)
        assert 1000 * channel.time_of(bits) == pytest.approx(ms + 1, abs=1e-6)


@pytest.mark.parametrize(
    ("text", "scale", "advice"),
    [
        ("0\t1.5\n0.5\t0.7\n", 1, "--channel-scale 1000, or add the header seconds,Mbps"),
        ("0,900000\n1,700000\n", 1, "--channel-scale 0.001"),
        ("0,900\n500,700\n1000,800", 1, "about 500 apart, are read as seconds"),
        ("time,kbps\n0,900\n500,700", 1, "about 500 apart, are read as seconds"),
        ("0\t1.5\n0.5\t0.7\n", 1000, None),
        ("0,900\n10,700\n", 0.01, None),
        ("seconds,kbps\n0,9\n500,7", 1, None),
    ],
)
def test_unlikely_numbers_without_a_unit_are_warned_of(read, caplog, text, scale, advice):
    assert list(read(text, scale=scale).warnings) == caplog.messages
    assert [advice in each for each in caplog.messages] == ([True] if advice else [])


def test_a_picture_that_just_fits_does_not_wait_out_the_outage(read):
    sender = Sender(read("0,100\n0.1,0\n5,100"), Fraction(30)).at(1)
    assert sender.after(6666).delay_ms(1) == pytest.approx(66.66)
    assert sender.after(6667).delay_ms(1) > 4900
    assert Sender(read("7\n8\n900"), Fraction(25)).at(0).after(24_000).delay_ms(0) == 9


@settings(max_examples=60)
@given(
    st.lists(st.sampled_from([0, 0, 7, 50, 333]), max_size=12),
    st.lists(st.integers(1, 9000), min_size=1, max_size=8),
)
def test_the_queue_agrees_with_one_that_is_drained_each_millisecond(kbps, sizes):
    kbps = [*kbps, 100]
    channel = Channel(Path(), 0.03 * np.arange(len(kbps)), 1000.0 * np.array(kbps), 0)
    sender, told, delays_ms = Sender(channel, Fraction(25)), [], []
    for frame, bits in enumerate(sizes):
        told.append(sender.at(frame).queue.waiting_bits)
        sender = sender.at(frame).after(bits)
        delays_ms.append(sender.delay_ms(frame))

    ends, sent, waiting, expected_ms = np.cumsum(sizes), 0, [], []
    for now in range(2000):
        entered = ends[min(now // 40, len(sizes) - 1)]
        if now % 40 == 0 and now // 40 < len(sizes):
            waiting.append(entered - sizes[now // 40] - sent)
        sent = min(sent + kbps[min(now // 30, len(kbps) - 1)], entered)
        while len(expected_ms) < np.count_nonzero(ends <= sent):
            expected_ms.append(now + 1 - 40 * len(expected_ms))
    assert told == waiting
    assert np.ceil(delays_ms).tolist() == expected_ms


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\n", "link: is empty"),
        ("seconds,kbps\n", "link: is empty below its header"),
        ("seconds,kbps\n0,1\n2,1\n1,1", "line 4: 1 s follows 2 s; the rows must be sorted"),
        ("seconds,kbps\n0,1\n0,2", "each time once"),
        ("seconds,kbps\n0,-5\n1,1", "line 2: kbps is -5, which is negative"),
        ("-1,5\n1,1", "line 1: seconds is -1, which is negative"),
        ("seconds,kbps\n0,5\n1,", "line 3: has no kbps"),
        ("ms,Mbps\n0,n/a", "line 2: Mbps is 'n/a', which is no finite number"),
        ("seconds,kbps\n0,5\n1,0", "line 3: the last row's rate holds for ever"),
        ("seconds,packets\n0,5", "has no header line that names the columns seconds, kbps"),
        ("frame,kbps\n0,5", "has no header line"),
        ("0,5000000", "are its rates in kb/s. --channel-scale"),
        ("0\n0\n", "link: lasts 0 ms"),
        ("5\n9\n7\n", "line 3: 7 ms follows 9 ms; it must be sorted"),
        ("-5\n9\n", "line 1: '-5' is negative"),
        ("0.5\n1.5\n", "line 1: '0.5' is no whole number"),
    ],
)
def test_a_bad_file_is_explained(read, text, cause):
    with pytest.raises(HmrcError, match=cause):
        read(text)
