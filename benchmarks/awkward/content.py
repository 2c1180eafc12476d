"""Ordinary video that is awkward for a rate control, made from real clips by seeded edits."""

import subprocess
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from imageio_ffmpeg import get_ffmpeg_exe
from numpy.typing import NDArray
from PIL import Image, ImageDraw

Video = NDArray[np.float32]  # [frame, Y or U or V, row, column], in 4:4:4 on the 8-bit scale

FPS = 30
_BLACK = np.array([16, 128, 128], np.float32)[:, None, None]
_WHITE = np.array([235, 128, 128], np.float32)[:, None, None]
_FRAMES_READ = 160


@dataclass
class Editor:
    """Each function in `CONTENTS` takes one of these, and gives a video of its size and length."""

    sources: Sequence[Path]
    width: int
    height: int
    frame_count: int
    random: np.random.Generator
    noise_frames: set[int] = field(default_factory=set)

    def shot(self, frame_count: int | None = None) -> Video:
        """From a random place in a random source, which plays forwards and back if it is short."""
        source = self.sources[self.random.integers(len(self.sources))]
        command = [get_ffmpeg_exe(), "-v", "error", "-i", source, "-frames:v", str(_FRAMES_READ)]
        command += ["-s", f"{self.width}x{self.height}", "-pix_fmt", "yuv444p", "-f", "rawvideo"]
        samples = subprocess.run([*command, "-"], capture_output=True, check=True).stdout
        frames = np.frombuffer(samples, np.uint8).reshape(-1, 3, self.height, self.width)
        count = frame_count or self.frame_count
        first = self.random.integers(max(len(frames) - count, 1))
        order = np.pad(np.arange(first, len(frames)), (0, count), "reflect")[:count]
        return frames[order].astype(np.float32)

    def part(self, least: float, most: float) -> int:
        """A random number of frames, between those shares of the video."""
        return max(round(self.frame_count * self.random.uniform(least, most)), 1)

    def shot_lengths(self) -> list[int]:
        cuts = self.random.choice(np.arange(1, self.frame_count), self.random.integers(2, 6), False)
        return np.diff([0, *sorted(cuts), self.frame_count]).tolist()

    def text(self, height: int) -> NDArray[np.float32]:
        """The opacity of a page of random words."""
        page = Image.new("L", (self.width, height))
        letters = list("etaoinshrdlucmfwypETAOINS     ")
        for top in range(0, height, 14):
            line = "".join(self.random.choice(letters, self.random.integers(8, self.width // 6)))
            ImageDraw.Draw(page).text((8, top), line, 255)
        return np.asarray(page, np.float32) / 255

    def scrolled(self, page: NDArray[np.float32], tops: NDArray[np.int_]) -> NDArray[np.float32]:
        return np.array([page[None, top : top + self.height] for top in tops])


def _mixed(first: Video, second: Video, share_of_second: NDArray[np.floating]) -> Video:
    return (first + (second - first) * share_of_second).astype(np.float32)


def _ramp(editor: Editor, start: int, length: int) -> NDArray[np.floating]:
    return ((np.arange(editor.frame_count) - start) / length).clip(0, 1)[:, None, None, None]


def plain(editor: Editor) -> Video:
    return editor.shot()


def repeats(editor: Editor) -> Video:
    times = editor.random.choice([1.25, 2, 3, 5])
    return editor.shot()[(np.arange(editor.frame_count) // times * times).astype(int)]


def held_end(editor: Editor) -> Video:
    return editor.shot()[np.arange(editor.frame_count).clip(max=editor.part(0.3, 0.8))]


def held_start(editor: Editor) -> Video:
    return editor.shot()[np.arange(editor.frame_count).clip(min=editor.part(0.3, 0.8))]


def still(editor: Editor) -> Video:
    return editor.shot(1).repeat(editor.frame_count, axis=0)


def slides(editor: Editor) -> Video:
    def slide() -> Video:
        background = editor.shot(1) if editor.random.random() < 0.5 else _WHITE[None]
        return _mixed(background, _BLACK, editor.text(editor.height))

    return np.concatenate([slide().repeat(count, axis=0) for count in editor.shot_lengths()])


def fades(editor: Editor) -> Video:
    length = editor.part(0.1, 0.35)
    faded_in = _mixed(_BLACK, editor.shot(), _ramp(editor, 0, length))
    return _mixed(faded_in, _BLACK, _ramp(editor, editor.part(0.6, 1) - length, length))


def dissolve(editor: Editor) -> Video:
    ramp = _ramp(editor, editor.part(0.2, 0.6), editor.part(0.1, 0.3))
    return _mixed(still(editor), editor.shot(), ramp)


def flashes(editor: Editor) -> Video:
    video = editor.shot() if editor.random.random() < 0.6 else still(editor)
    for frame in editor.random.choice(editor.frame_count, 4):
        video[frame, 0] = video[frame, 0] * editor.random.uniform(1.2, 2) + 30
    return video


def cuts(editor: Editor) -> Video:
    return np.concatenate([editor.shot(count) for count in editor.shot_lengths()])


def credits(editor: Editor) -> Video:
    tops = editor.random.integers(1, 4) * np.arange(editor.frame_count)
    page = np.pad(editor.text(tops[-1] + 1), [(editor.height, 0), (0, 0)])
    return _mixed(_BLACK, _WHITE, editor.scrolled(page, tops))


def scrolling(editor: Editor) -> Video:
    """A document on a screen, which moves in bursts."""
    lengths = editor.shot_lengths()
    speeds = editor.random.integers(2, 10, len(lengths)) * (np.arange(len(lengths)) % 2)
    tops = np.cumsum(speeds.repeat(lengths))
    return _mixed(_WHITE, _BLACK, editor.scrolled(editor.text(tops[-1] + editor.height), tops))


def grain(editor: Editor) -> Video:
    video = editor.shot() if editor.random.random() < 0.6 else still(editor)
    video[:, 0] += editor.random.normal(0, editor.random.uniform(2, 8), video[:, 0].shape)
    return video


def snow(editor: Editor) -> Video:
    """A stretch of noise at the start, in the middle or at the end."""
    video, length = editor.shot(), editor.part(0.1, 0.3)
    first = editor.random.integers(3) * (editor.frame_count - length) // 2
    editor.noise_frames.update(range(first, first + length))
    noise = video[first : first + length]
    noise[:] = editor.random.normal(128, editor.random.uniform(15, 50), noise.shape)
    return video


def bars(editor: Editor) -> Video:
    video = editor.shot()
    along_bars = video if editor.random.random() < 0.5 else video.swapaxes(2, 3)
    thickness = round(along_bars.shape[2] * editor.random.uniform(0.1, 0.3))
    along_bars[:, :, :thickness] = along_bars[:, :, -thickness:] = _BLACK
    return video


def black_start(editor: Editor) -> Video:
    video = editor.shot()
    video[: editor.part(0.1, 0.7)] = _BLACK
    return video


def black_end(editor: Editor) -> Video:
    return black_start(editor)[::-1]


def short(editor: Editor) -> Video:
    return editor.shot(int(editor.random.integers(1, 20)))


CONTENTS: dict[str, Callable[[Editor], Video]] = {
    content.__name__: content
    for content in (
        *(plain, repeats, held_end, held_start, still, slides, fades, dissolve, flashes, cuts),
        *(credits, scrolling, grain, snow, bars, black_start, black_end, short),
    )
}


def side_view(video: Video) -> Video:
    """What a second camera beside the first would see of a distant scene."""
    return np.pad(video[..., 4:], [(0, 0), (0, 0), (0, 0), (0, 4)], "edge")


def write_y4m(video: Video, path: Path) -> None:
    count, _, height, width = video.shape
    chroma = video[:, 1:].reshape(count, 2, height // 2, 2, width // 2, 2).mean(axis=(3, 5))
    planes = np.hstack([video[:, 0].reshape(count, -1), chroma.reshape(count, -1)])
    frames = (b"FRAME\n" + each.tobytes() for each in planes.round().clip(0, 255).astype(np.uint8))
    path.write_bytes(f"YUV4MPEG2 W{width} H{height} F{FPS}:1 Ip C420\n".encode() + b"".join(frames))
