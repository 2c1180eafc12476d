import shutil

import imageio_ffmpeg
import pytest

from hmrc.video import InputOptions, ffmpeg_process, open_clip


@pytest.fixture
def read(tmp_path):
    """open_clip, with the options as keywords."""
    return lambda path, **options: open_clip(path, InputOptions(**options), tmp_path / "scratch")


@pytest.fixture(params=["path", "imageio"])
def each_ffmpeg(request, monkeypatch):
    """Run the test with the machine's FFmpeg and with imageio-ffmpeg's: versions differ."""
    if request.param == "imageio":
        monkeypatch.setattr(ffmpeg_process, "executable", imageio_ffmpeg.get_ffmpeg_exe)
    elif not shutil.which("ffmpeg"):
        pytest.skip("no FFmpeg on PATH")
