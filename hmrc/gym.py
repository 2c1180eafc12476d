"""Rate control as a Gymnasium environment. Importing this registers `hmrc/RateControl-v0`.

An episode codes one clip at one rate or over one channel, and a step codes one picture. See
`stepping.md`.
"""

import math
import os
import weakref
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import NDArray

from hmrc.allocators import Allocator, Decision, Job, Outcome, Picture, Qp, Queue
from hmrc.allocators.messages import MAX_QP
from hmrc.encoders import Features, input_options_for
from hmrc.encoding import keywords
from hmrc.encoding.outputs import WorkFolder
from hmrc.encoding.settings import Bitrate, Control, Goal, Outputs
from hmrc.encoding.stepping.run import File, Run, close_if_owner, start_run
from hmrc.encoding.verification.views import check_views
from hmrc.errors import HmrcError, import_extra
from hmrc.video import Clip, open_clip

if TYPE_CHECKING:
    import gymnasium

    from hmrc.api import Rate, Settings, Time
else:
    gymnasium = import_extra("gymnasium", "gym", "hmrc.gym")

__all__ = [
    "FEATURES",
    "Policy",
    "RateControlEnv",
    "Transition",
    "psnr_less_lateness",
    "psnr_less_rate_error",
]

FEATURES = (
    *("progress", "log2_target_bpp", "log2_balance"),
    *("is_intra", "level", "log2_texture", "proposed_qp"),
    *("last_level", "last_qp", "last_log2_size", "last_psnr"),
)
_BOUND = 16  # of every feature
_MAX_OFFSET = 12
_PEAK_SQUARED, _LOSSLESS_MSE = 255**2, 0.01
# Spending e times the bits gains about 5 dB, so with this penalty overspending never pays.
_DB_PER_LOG_RATE_ERROR = 20
_DB_PER_LATENESS = 10  # for a picture that takes twice as long as it may
_LEAST_SHARE_BITS = 100  # in an outage

Array = NDArray[np.float32]
Observation = Array | dict[str, Array]


@dataclass(frozen=True)
class Transition:
    """What a reward is computed from."""

    job: Job
    picture: Picture
    outcome: Outcome
    spent_bits: int  # so far, with this picture's
    is_last: bool
    delay_ms: float | None = None  # over a channel


def psnr_less_rate_error(step: Transition) -> float:
    """The default at a rate. An episode's sum is its mean Y-PSNR, less 0.2 dB for 1 % of error."""
    reward = _psnr(step.outcome) / (step.job.frame_count * step.job.view_count)
    miss = abs(math.log(step.spent_bits / step.job.total_bits))
    return reward - _DB_PER_LOG_RATE_ERROR * miss * step.is_last


def psnr_less_lateness(step: Transition) -> float:
    """The default over a channel. A picture loses 1 dB for each tenth by which it is late."""
    if step.delay_ms is None or step.job.max_delay_s is None:
        raise HmrcError("psnr_less_lateness needs a channel")
    lateness = max(step.delay_ms / (1000 * step.job.max_delay_s) - 1, 0)
    return (_psnr(step.outcome) - _DB_PER_LATENESS * lateness) / step.job.frame_count


class Policy(Allocator):
    """A trained policy as a method: `act` gets what the environment would have observed."""

    def offset_grid(self) -> tuple[int, int] | None:
        """The `offsets` that the environment was made with."""
        return None

    def is_flat(self) -> bool:
        """Whether the environment was made with `flat`."""
        return False

    def act(self, observation: Any) -> Any:
        """An action of the environment. None accepts HM's proposal."""

    def plan(self, job: Job) -> None:
        self._spent_bits = self._coded_count = 0
        self._picture_count = job.frame_count * job.view_count
        self._share_bits = job.total_bits / self._picture_count
        self._last = [0.0] * 4

    def decide_picture(self, picture: Picture) -> Decision:
        return self._decision(self.act(self._observe(picture)))

    def learn_picture(self, picture: Picture, outcome: Outcome) -> None:
        self._spent_bits += outcome.bits
        self._coded_count += 1
        size = math.log2(outcome.bits / self._share_bits)
        self._last = [picture.level, outcome.qp / 10, size, _psnr(outcome) / 10]

    def _observe(self, picture: Picture | None) -> Observation:
        job, pictures_left = self.job, max(self._picture_count - self._coded_count, 1)
        if job.max_delay_s is None:
            balance = (job.total_bits - self._spent_bits) / self._share_bits / pictures_left
        else:
            balance = self._follow(picture.queue, job.max_delay_s) if picture else 1
        values = [
            self._coded_count / self._picture_count,
            math.log2(self._share_bits / job.format.pixels),
            math.log2(max(balance, 1 / _BOUND)),
        ]
        if picture:
            texture = math.log2(1 + picture.hadamard_cost / picture.pixels)
            values += [picture.level == 0, picture.level, texture, picture.proposal.qp / 10]
        else:
            values += [0] * 4
        features = np.array(values + self._last, np.float32).clip(-_BOUND, _BOUND)
        if (grid := self.offset_grid()) is None:
            return features
        costs = picture.ctu_hadamard_costs if picture else np.zeros(job.ctu_pixels.size)
        textures = np.log2(1 + costs / job.ctu_pixels).reshape(job.ctu_grid)
        if self.is_flat():
            return np.append(features, _resampled(textures, grid))
        return {"features": features, "log2_texture": _resampled(textures, grid)}

    def _follow(self, queue: Queue | None, max_delay_s: float) -> float:
        """Set a picture's share from the capacity. Returns the balance: ½ for a full queue."""
        assert queue
        fps = float(self.job.format.fps)
        capacity_bps = queue.mean_capacity_bps(round(max_delay_s * fps))
        self._share_bits = max(capacity_bps / fps, _LEAST_SHARE_BITS)
        return 1 / (1 + queue.waiting_bits / (self._share_bits * fps * max_delay_s))

    def _decision(self, action: Any) -> Decision:
        if action is None:
            return None
        grid = self.offset_grid()
        if self.is_flat():
            action = _unflattened(action, grid)
        if grid is None:
            return Qp(action)
        side, format = self.qp_block_size() or self.job.ctu_size, self.job.format
        blocks = -(-format.height // side), -(-format.width // side)
        offsets = _resampled(np.reshape(action["offsets"], grid), blocks)
        return Qp(np.clip(action["qp"] + offsets, self.job.min_qp, MAX_QP))


class _Observer(Policy):
    """Keeps an episode's observation, and decides nothing."""

    grid: tuple[int, int] | None
    block_size: int | None
    flat: bool

    def is_flat(self) -> bool:
        return self.flat

    def offset_grid(self) -> tuple[int, int] | None:
        return self.grid

    def qp_block_size(self) -> int | None:
        return self.block_size

    def decide_picture(self, picture: Picture) -> None:
        return None


class RateControlEnv(gymnasium.Env[Any, Any]):
    """Each reset draws one of the `clips`, and one of the rates in `bitrate`.

    In place of a rate, it draws one each of `channel`, `max_delay`, `channel_scale` and
    `channel_start`.

    A clip of several views is a list of files. With `episode_frames`, a stretch of that length is
    drawn too. With `offsets=(rows, columns)`, an action also has a map of QP offsets, which is
    stretched over the CTUs, or over blocks of `qp_block_size`. With `flat`, observations and
    actions are vectors. `reward` is given a `Transition`. The other keywords are those of
    `hmrc.encode`.
    """

    def __init__(
        self,
        clips: File | Sequence[File | Sequence[File]],
        bitrate: "Rate | Sequence[Rate]" = (),
        *,
        channel: File | Sequence[File] = (),
        max_delay: "Time | Sequence[Time]" = (),
        channel_scale: float | Sequence[float] = (),
        channel_start: "Time | Sequence[Time]" = (),
        episode_frames: int | None = None,
        offsets: tuple[int, int] | None = None,
        flat: bool = False,
        qp_block_size: int | None = None,
        reward: Callable[[Transition], float] | None = None,
        render_mode: None = None,
        **settings: "Unpack[Settings]",
    ) -> None:
        over = keywords.channel_keywords(channel, max_delay, channel_scale, channel_start)
        texts = keywords.as_texts(settings, bitrate=bitrate, **over)
        self._options, self._coding = keywords.input_options(texts), keywords.coding(texts)
        self._goals = {name: texts[name] for name in keywords.CONTROL if texts.get(name)}
        self._files = [list(map(Path, keywords.several(x))) for x in keywords.several(clips)]
        if not (self._files and self._goals) or (episode_frames or 1) < 1:
            raise HmrcError(
                "an environment needs a clip, a bitrate or a channel, and a frame or more"
            )
        self._episode_frames = episode_frames
        self._reward = reward or (
            psnr_less_lateness if "channel" in self._goals else psnr_less_rate_error
        )
        self._observer = _Observer(grid=offsets, block_size=qp_block_size, flat=flat)
        for name, choices in self._goals.items():  # bad ones fail now, and not in mid-training
            for text in choices:
                self._control({key: given[0] for key, given in self._goals.items()} | {name: text})
        self._clips: dict[int, list[Clip]] = {}
        self._work, self._stack = WorkFolder(None), ExitStack()
        weakref.finalize(self, close_if_owner, self._stack, os.getpid())
        self.run: Run | None = None  # the episode's: to try decisions out, or to finish the stream

        spaces = gymnasium.spaces
        self.observation_space = spaces.Box(-_BOUND, _BOUND, (len(FEATURES),))
        self.action_space = spaces.Discrete(MAX_QP + 1)
        if flat:
            cells = math.prod(offsets) if offsets else 0
            self.observation_space = spaces.Box(-_BOUND, _BOUND, (len(FEATURES) + cells,))
            self.action_space = spaces.Box(-1, 1, (1 + cells,))
        elif offsets:
            textures = spaces.Box(0, _BOUND, offsets)
            self.observation_space = spaces.Dict(
                features=self.observation_space, log2_texture=textures
            )
            qp_offsets = spaces.Box(-_MAX_OFFSET, _MAX_OFFSET, offsets)
            self.action_space = spaces.Dict(qp=self.action_space, offsets=qp_offsets)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """`options` may name the `clip` by its index, and the `bitrate` or a channel's keywords."""
        super().reset(seed=seed)
        options, draw = options or {}, self.np_random.integers
        index = options.get("clip", int(draw(len(self._files))))
        goal = {name: choices[draw(len(choices))] for name, choices in self._goals.items()}
        goal |= {name: options[name] for name in ("bitrate", *keywords.CHANNEL) if name in options}
        control = self._control(goal)
        views = self._opened(index)
        count = min(self._episode_frames or len(views[0]), len(views[0]))
        skip = int(draw(len(views[0]) - count + 1))
        views = [view.stretch(skip, count) for view in views]
        if self.run:
            self.run.close()
        self.run = start_run(
            views, control, self._coding, Features(), Outputs(None), self._work, is_episode=True
        )
        info = {"clip": index, "skip": skip}
        info |= {"target_bps": control.bps} if isinstance(control, Bitrate) else goal
        return self._observer._observe(self.run.picture), info

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if not (self.run and (picture := self.run.picture)):
            raise HmrcError("there is no episode under way: call reset()")
        outcome = self.run.step(self._observer._decision(action))
        job, spent_bits, is_last = self.run.job, self._observer._spent_bits, not self.run.picture
        delay_ms = self.run.delay_ms
        reward = float(
            self._reward(Transition(job, picture, outcome, spent_bits, is_last, delay_ms))
        )
        info = {"frame": picture.frame, "bits": outcome.bits, "psnr_y": _psnr(outcome)}
        if delay_ms is not None:
            info["delay_ms"] = delay_ms
        elif is_last:
            info["rate_error_percent"] = 100 * (spent_bits / job.total_bits - 1)
        return self._observer._observe(self.run.picture), reward, is_last, False, info

    def close(self) -> None:
        if self.run:
            self.run.close()
        self.run, self._clips = None, {}
        self._stack.close()

    def _control(self, goal: Mapping[str, object]) -> Control:
        control = keywords.control(keywords.as_texts({}, **goal), {}, method=self._observer)
        assert isinstance(control, Goal)
        return replace(control, method=replace(control.method, name="policy"))

    def _opened(self, index: int) -> list[Clip]:
        if index not in range(len(self._files)):
            raise HmrcError(f"there is no clip {index}: they are 0 to {len(self._files) - 1}")
        if index not in self._clips:
            scratch = self._stack.enter_context(self._work)
            options = input_options_for(self._coding, self._options)
            self._clips[index] = [open_clip(x, options, scratch) for x in self._files[index]]
        check_views(self._clips[index])
        return self._clips[index]


def _psnr(outcome: Outcome) -> float:
    return 10 * math.log10(_PEAK_SQUARED / max(outcome.mse, _LOSSLESS_MSE))


def _unflattened(action: Any, grid: tuple[int, int] | None) -> Any:
    """From −1 to 1, the first value spans the QPs, and the others span the offsets."""
    values, count = np.clip(np.ravel(action), -1, 1), 1 + (math.prod(grid) if grid else 0)
    if values.size != count:
        raise HmrcError(f"a flat action has {count} values here, not {values.size}")
    qp = np.rint((values[0] + 1) / 2 * MAX_QP)
    return {"qp": qp, "offsets": _MAX_OFFSET * values[1:]} if grid else qp


def _resampled(values: NDArray[Any], shape: tuple[int, int]) -> Array:
    """Each cell takes the value at its centre."""
    rows, columns = (
        ((np.arange(new) + 0.5) * old / new).astype(int)
        for old, new in zip(values.shape, shape, strict=True)
    )
    return np.array(values[np.ix_(rows, columns)], np.float32)


gymnasium.register("hmrc/RateControl-v0", entry_point="hmrc.gym:RateControlEnv")
