"""Methods over a channel: they know nothing of the future, and they follow the capacity."""

from pathlib import Path

import gymnasium
import numpy as np
import pytest
from synthetic import make_frames, samples, write_clip

import hmrc
from hmrc.gym import FEATURES

TEXTBOOK = f"{Path(__file__).parents[3]}/examples/textbook.py:Textbook"
CAUSAL = [("hm16", {}), ("hm18", {}), (TEXTBOOK, {}), ("lookahead", {"window": 0})]
QUICK = {"preset": "ldp", "speed": "draft"}
FRAME_COUNT, MOMENT = 17, 10  # a frame in the middle of a GOP, captured at 0.4 s
CHANNELS = {
    "csv": ("0,120\n0.2,60\n", "0.4,500"),
    "mahimahi": ("20\n70\n150\n230\n330\n399\n", "400\n400\n401\n440\n440\n470\n500\n"),
}


@pytest.fixture
def coded(tmp_path, encoder):
    """Each picture's bytes."""

    def coded(method, params, frames, channel):
        clip, link = tmp_path / "a_128x64_25.yuv", tmp_path / "link"
        clip.write_bytes(samples(*frames))
        link.write_text(channel)
        over = {"channel": link, "max_delay": "150ms", "method": method, "params": params}
        result = hmrc.encode(clip, tmp_path / "a.hevc", **over, **QUICK)
        assert not result.provenance["sees_future"]
        ends = np.cumsum([picture.bits // 8 for picture in result.pictures])
        stream = (tmp_path / "a.hevc").read_bytes()
        return [stream[begin:end] for begin, end in zip([0, *ends], ends, strict=False)]

    return coded


@pytest.mark.parametrize(("method", "params"), CAUSAL, ids=lambda x: Path(str(x)).name)
class TestCausality:
    frames = make_frames(frames=FRAME_COUNT)

    @pytest.mark.parametrize("kind", CHANNELS)
    def test_later_capacity_changes_no_earlier_byte(self, coded, method, params, kind):
        past, change = CHANNELS[kind]
        end = "550\n700" * (kind == "mahimahi")
        usual, changed = (coded(method, params, self.frames, past + x + end) for x in ("", change))
        assert changed[: MOMENT + 1] == usual[: MOMENT + 1]
        assert changed != usual

    def test_later_frames_change_no_earlier_byte_nor_does_the_end(self, coded, method, params):
        past, channel = self.frames[:MOMENT], CHANNELS["csv"][0]
        other = make_frames(frames=FRAME_COUNT - MOMENT, seed=1)
        usual, changed, ended = (
            coded(method, params, frames, channel) for frames in (self.frames, past + other, past)
        )
        assert changed[:MOMENT] == usual[:MOMENT] == ended
        assert changed[MOMENT] != usual[MOMENT]


@pytest.fixture
def long_clip(tmp_path, encoder):
    return write_clip(tmp_path / "long.y4m", 128, 64, frames=61)


@pytest.mark.parametrize("method", ["hm16", "hm18", TEXTBOOK], ids=lambda x: Path(x).name)
def test_it_follows_a_drop_and_a_rise(long_clip, channel, tmp_path, method):
    channel.write_text("0,80\n0.8,40\n1.6,120")
    over = {"channel": channel, "max_delay": "200ms", "method": method}
    result = hmrc.encode(long_clip, tmp_path / "a.hevc", **over, **QUICK)
    kbps = [np.mean([x.bits for x in result.pictures[end - 8 : end]]) / 40 for end in (40, 60)]
    assert kbps == pytest.approx([40, 120], rel=0.25)
    assert result.summary["delay_median_ms"] < 200
    assert result.summary["channel_use_percent"] > 80


def test_on_a_constant_channel_an_anchor_is_no_worse_than_hm_itself(long_clip, channel, tmp_path):
    channel.write_text("0,60")
    following, plain = (
        hmrc.encode(long_clip, tmp_path / "a.hevc", method="hm18", **goal, **QUICK).summary
        for goal in ({"channel": channel, "max_delay": 0.3}, {"bitrate": "60k", "buffer": "300ms"})
    )
    assert following["kbps"] == pytest.approx(plain["kbps"], rel=0.08)
    assert following["psnr_y"] > plain["psnr_y"] - 0.2


def test_an_episode_over_a_channel(clip, channel, tmp_path):
    over = {"channel": channel, "max_delay": "150ms", "channel_scale": [1, 2]}
    with gymnasium.make("hmrc/RateControl-v0", clips=clip, **over, **QUICK) as env:
        assert {env.reset(seed=seed)[1]["channel_scale"] for seed in range(4)} == {"1", "2"}
        env.reset(options={"channel_scale": 1})
        steps = [env.step(20) for _ in range(17)]
        pictures = env.unwrapped.run.finish(tmp_path / "a.hevc").pictures
    observations, rewards, _, _, infos = zip(*steps, strict=True)
    balance = observations[0][FEATURES.index("log2_balance")]
    assert balance == pytest.approx(-np.log2(1 + (pictures[0].bits - 4800) / 18_000))
    delays_ms = np.array([picture.delay_ms for picture in pictures])
    assert [info["delay_ms"] for info in infos] == delays_ms.tolist()
    losses_db = 10 * np.maximum(delays_ms / 150 - 1, 0)
    assert losses_db.any()
    assert sum(rewards) == pytest.approx(np.mean([x.psnr_y for x in pictures] - losses_db))
    with pytest.raises(hmrc.HmrcError, match=r"absent\.csv: cannot be read"):
        gymnasium.make(
            "hmrc/RateControl-v0", clips=clip, channel=[channel, "absent.csv"], max_delay=1
        )
