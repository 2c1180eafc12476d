"""The Gymnasium environment, and the two examples."""

import runpy
import tempfile
from pathlib import Path

import gymnasium
import numpy as np
import psutil
import pytest
from gymnasium.utils.env_checker import check_env
from synthetic import write_clip

import hmrc
from hmrc.gym import FEATURES, Policy

EXAMPLES = Path(__file__).parents[3] / "examples"
NAME = "hmrc/RateControl-v0"


@pytest.fixture
def keywords(clip, tmp_path):
    clips = [clip, write_clip(tmp_path / "b.y4m", 64, 64, frames=9)]
    return {"clips": clips, "bitrate": ["100k", "200k"], "preset": "ldp", "speed": "draft"}


@pytest.mark.filterwarnings("ignore:.*symmetric and normalized")
@pytest.mark.parametrize(
    "options", [{}, {"offsets": (3, 4), "qp_block_size": 16}, {"offsets": (1, 2), "flat": True}]
)
def test_gymnasium_accepts_it(keywords, options):
    with gymnasium.make(NAME, episode_frames=4, **keywords, **options) as env:
        check_env(env.unwrapped)


def test_vector_environments_agree_with_each_other(keywords):
    histories = []
    for mode in "sync", "async":
        envs = gymnasium.make_vec(NAME, 2, mode, episode_frames=3, **keywords)
        observations, _ = envs.reset(seed=3)
        steps = [envs.step([25, 35])[:3] for _ in range(6)]
        envs.close()
        histories.append([observations, *(np.column_stack(step) for step in steps)])
        assert [step[2].all() for step in steps] == [False, False, True, False, False, False]
    assert all(map(np.array_equal, *histories))


def test_a_policy_as_a_method_gives_the_episodes_stream(keywords, clip, tmp_path):
    def act(observation):
        balance = observation["features"][FEATURES.index("log2_balance")]
        return {"qp": round(30 - 3 * balance), "offsets": observation["log2_texture"] - 3}

    class Trained(Policy):
        def offset_grid(self):
            return 2, 2

        def act(self, observation):
            return act(observation)

    with gymnasium.make(NAME, offsets=(2, 2), **keywords) as env:
        observation, _ = env.reset(options={"clip": 0, "bitrate": "150k"})
        rewards, has_ended = [], False
        while not has_ended:
            observation, reward, has_ended, _, info = env.step(act(observation))
            rewards.append(reward)
        with pytest.raises(hmrc.HmrcError, match="call reset"):
            env.step(act(observation))
        assert "too short" in env.unwrapped.run.finish(tmp_path / "a.hevc").warnings[0]
    coding = {"bitrate": "150k", "preset": "ldp", "speed": "draft"}
    summary = hmrc.encode(clip, tmp_path / "b.hevc", method=Trained, **coding).summary
    assert (tmp_path / "a.hevc").read_bytes() == (tmp_path / "b.hevc").read_bytes()
    assert info["rate_error_percent"] == pytest.approx(summary["rate_error_percent"])
    miss = abs(np.log(summary["kbps"] / 150))
    assert sum(rewards) == pytest.approx(summary["psnr_y"] - 20 * miss)


def test_resets_draw_by_the_seed_and_leak_nothing(keywords, tmp_path, monkeypatch, caplog):
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))

    def held():
        process = psutil.Process()
        return process.num_fds(), len(process.children()), len(list(temporary.glob("*/run*")))

    env = gymnasium.make(NAME, episode_frames=2, reward=lambda x: -x.outcome.bits, **keywords)
    draws = [env.reset(seed=seed)[1] for seed in range(12)]
    before = held()
    assert [env.reset(seed=seed)[1] for seed in range(12)] == draws
    assert (held(), caplog.text) == (before, "")
    assert [len({each[key] for each in draws}) > 1 for key in draws[0]] == [True] * 3
    _, reward, _, _, info = env.step(30)
    assert reward == -info["bits"]
    env.close()
    assert list(temporary.iterdir()) == []


@pytest.mark.parametrize(("preset", "bound"), [("ai", 0.01), ("ldp", 0.03)])
def test_the_example_that_tries_meets_each_budget(clip, tmp_path, preset, bound):
    method = f"{EXAMPLES}/on_budget.py:OnBudget"
    result = hmrc.encode(clip, tmp_path / "a.hevc", bitrate="300k", preset=preset, method=method)
    assert np.mean([abs(x.bits / x.target_bits - 1) for x in result.pictures]) < bound


def test_the_example_that_learns(tmp_path, encoder):
    clip = write_clip(tmp_path / "a.y4m", 32, 32, frames=2)
    weights = runpy.run_path(str(EXAMPLES / "learned.py"))["train"]([clip], generations=1)
    assert weights.any()
    qps = []
    for bias in 0, -4:
        np.save(tmp_path / "w.npy", np.eye(len(weights))[0] * bias)
        method = {
            "method": f"{EXAMPLES}/learned.py:Learned",
            "params": {"weights": tmp_path / "w.npy"},
        }
        qps.append(hmrc.encode(clip, tmp_path / "a.hevc", bitrate="20k", **method).pictures[0].qp)
    assert qps[0] - qps[1] == 4


@pytest.mark.parametrize("grid", [None, (1, 2)])
def test_a_flat_action_codes_as_the_one_that_it_stands_for(clip, tmp_path, grid):
    flat, usual = ([0.2, -0.5, 0.25], {"qp": 31, "offsets": [-6, 3]}) if grid else ([0.2], 31)

    class Trained(Policy):
        def offset_grid(self):
            return grid

        def is_flat(self):
            return True

        def act(self, observation):
            assert observation.shape == (len(FEATURES) + len(flat) - 1,)
            return np.float32(flat)

    coding = {"bitrate": "150k", "preset": "ldp", "speed": "draft", "frames": 1}
    hmrc.encode(clip, tmp_path / "a.hevc", method=Trained, **coding)
    for action in usual, np.float32(flat):
        with gymnasium.make(
            NAME, clips=clip, offsets=grid, flat=action is not usual, **coding
        ) as env:
            env.reset()
            env.step(action)
            env.unwrapped.run.finish(tmp_path / "b.hevc")
        assert (tmp_path / "a.hevc").read_bytes() == (tmp_path / "b.hevc").read_bytes()
    assert env.action_space == gymnasium.spaces.Box(-1, 1, (len(flat),))
