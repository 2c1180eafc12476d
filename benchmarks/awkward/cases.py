"""The seeded cases: each content, crossed with presets, rates and ways of control."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

import numpy as np
from content import CONTENTS, Editor, side_view, write_y4m

MODES = ("rate", "crf", "loose-cap", "tight-buffer", "two-passes", "two-views", "extreme-rate")
_PRESETS = (*("ra", "ldp", "ra-ctc", "ldp-ctc") * 3, "ra16", "ldb", "ippp", "ai")
_SIZES = ((176, 144), (160, 96), (192, 128), (256, 144))


@dataclass(frozen=True)
class Case:
    seed: tuple[int, int]
    content: str
    mode: str
    preset: str
    qp: float  # the CRF, or the fixed QP whose rate is the target
    buffer_s: float  # of a tight buffer
    peak_ratio: float  # its maximum rate, over the target

    @property
    def name(self) -> str:
        return f"{self.seed[1]:03}-{self.content}-{self.mode}-{self.preset}-qp{self.qp:.0f}"

    def write_views(self, sources: Sequence[Path], folder: Path) -> tuple[list[Path], set[int]]:
        """The file of each view, and the frames that are noise."""
        random = np.random.default_rng([*self.seed, 1])
        width, height = _SIZES[random.integers(len(_SIZES))]
        is_dear = self.mode == "two-views" or self.preset == "ai" or self.qp < 20
        frame_count = int(random.integers(*(35, 70) if is_dear else (45, 130)))
        editor = Editor(sources, width, height, frame_count, random)
        video = CONTENTS[self.content](editor)
        videos = [video, side_view(video)] if self.mode == "two-views" else [video]
        files = [folder / f"{self.name}-view{view}.y4m" for view in range(len(videos))]
        for each, file in zip(videos, files, strict=True):
            write_y4m(each, file)
        return files, editor.noise_frames


def seeded_cases(seed: int, count: int) -> list[Case]:
    """The numbers of contents and of modes share no factor, so every pair comes in its turn."""
    cases = []
    for number, content, mode in zip(range(count), cycle(CONTENTS), cycle(MODES)):
        random = np.random.default_rng([seed, number])
        qp = random.uniform(22, 40)
        if mode == "extreme-rate":
            qp = random.uniform(*(6, 14) if number % 2 else (44, 51))
        preset = str(random.choice(_PRESETS))
        buffer_s, peak_ratio = random.choice([0.25, 0.5, 1]), random.choice([1, 1, 1.5])
        cases.append(Case((seed, number), content, mode, preset, qp, buffer_s, peak_ratio))
    return cases
