"""`--audio`: a flash and a click that coincide in the input must coincide in the output."""

import av
import imageio_ffmpeg
import numpy as np
import pytest
from commands import encode, refusal
from ffmpeg_tools import describe, ffmpeg, packet_times

import hmrc
from hmrc.video import ffmpeg_process

pytestmark = pytest.mark.usefixtures("encoder")

EVENT_S = 0.8  # frame 20 of 40
# With grain, as a flat picture can come out lossless, which gets a warning.
PICTURES = (
    "color=s=32x32:r=25:d=1.6,geq=lum='if(eq(N,20),235,16+2*N)':cb=128:cr=128,noise=alls=12:allf=t"
)
CLICK = f"aevalsrc='0.8*between(t,{EVENT_S},{EVENT_S}+0.01)*sin(2*PI*2000*t)':s=48000:d=1.6"
QUICKLY = "--qp=30", "--speed=draft"


def flash_and_click(path, *options):
    inputs = "-f", "lavfi", "-i", PICTURES, "-f", "lavfi", "-i", CLICK
    ffmpeg(*inputs, "-c:v", "libx264", "-fps_mode", "passthrough", *options, path)
    return path


def shown(path):
    """Each frame's time, and that of the flash, by PyAV's FFmpeg."""
    with av.open(path) as file:
        frames = [(frame.to_ndarray()[0, 0], frame.time) for frame in file.decode(video=0)]
    return np.array([time for _, time in frames]), max(frames)[1]


def heard(path, track=0):
    """The time of each sample, and that of the click."""
    with av.open(path) as file:
        frames = list(file.decode(audio=track))
    times = np.concatenate([x.time + np.arange(x.samples) / x.sample_rate for x in frames])
    level = np.abs(np.concatenate([x.to_ndarray()[0].astype(float) for x in frames]))
    return times, times[np.argmax(level > level.max() / 2)]


@pytest.mark.parametrize(
    ("source", "options", "suffix", "skip", "frames"),
    [
        ("a.mp4", "", ".mp4", 0, 40),
        ("a.mp4", "", ".mkv", 13, 17),
        ("a.mkv", "-c:a pcm_s16le", ".mov", 7, 25),
        ("a.ts", "-c:a ac3 -output_ts_offset 50000", ".mp4", 13, 17),
    ],
)
@pytest.mark.parametrize("bundled", [False, True])
def test_audio_is_cut_with_the_frames_and_stays_in_step(
    tmp_path, monkeypatch, source, options, suffix, skip, frames, bundled
):
    source, output = flash_and_click(tmp_path / source, *options.split()), tmp_path / f"b{suffix}"
    if bundled:
        monkeypatch.setattr(ffmpeg_process, "executable", imageio_ffmpeg.get_ffmpeg_exe)
    result = encode(source, output, *QUICKLY, "--audio", f"--skip={skip}", f"--frames={frames}")
    assert result["warnings"] == []
    (frame_times, flash), (sample_times, click) = shown(output), heard(output)
    assert frame_times - frame_times[0] == pytest.approx(np.arange(frames) / 25)
    assert flash - frame_times[0] == pytest.approx(EVENT_S - skip / 25)
    assert click == pytest.approx(flash, abs=0.002)
    ends = pytest.approx([0, frames / 25], abs=0.05)  # a packet cannot be split
    assert (sample_times[[0, -1]] - frame_times[0]).tolist() == ends


@pytest.mark.parametrize(("suffix", "preset"), [(".mp4", "ra16"), (".mkv", "ra"), (".mov", "ldp")])
def test_at_a_variable_frame_rate_each_picture_keeps_its_time(tmp_path, suffix, preset):
    source = flash_and_click(tmp_path / "a.mp4", "-vf", "select='not(between(n,6,17))'")
    output = tmp_path / f"b{suffix}"
    hmrc.encode(source, output, qp=30, speed="draft", preset=preset, skip=2, audio=True)
    times, flash = shown(output)
    assert times - times[0] == pytest.approx(shown(source)[0][2:] - 2 / 25)
    assert heard(output)[1] == pytest.approx(flash, abs=0.002)
    if suffix != ".mkv":  # which has no decoding times
        decoded, presented, _ = np.transpose(packet_times(output))
        assert (np.diff(decoded) > 0.01).all()
        assert (decoded <= presented).all()


def test_every_track_is_copied_with_its_language(tmp_path):
    tracks = "-map 0 -map 1 -map 1 -c:a:0 aac -c:a:1 flac -filter:a:1 atrim=0.7,adelay=100"
    source = flash_and_click(tmp_path / "a.mkv", *tracks.split(), "-metadata:s:2", "language=fra")
    encode(source, output := tmp_path / "b.mkv", *QUICKLY, "--audio", "--skip=15", "--frames=9")
    clicks = [heard(output, track)[1] - shown(output)[1] for track in (0, 1)]
    assert clicks == pytest.approx([0, 0.1], abs=0.002)
    assert "(fra): Audio: flac" in describe(output)


def test_a_recording_that_starts_between_key_frames(tmp_path):
    source = flash_and_click(tmp_path / "a.ts", "-g", 10, "-sc_threshold", 0, "-c:a", "aac")
    packets = source.read_bytes()
    source.write_bytes(packets[len(packets) // 188 // 8 * 188 :])
    result = encode(source, output := tmp_path / "b.mp4", *QUICKLY, "--audio")
    assert result["frames"] == 30
    assert heard(output)[1] == pytest.approx(shown(output)[1], abs=0.002)


@pytest.mark.parametrize(
    ("codec", "name", "flag", "message"),
    [
        ("libopus", "b.mov", "", "cannot hold the opus audio of {}; name it .mp4 or .mkv"),
        ("libvorbis", "b.mp4", "", "b.mp4: cannot hold the vorbis audio of {}; name it .mkv"),
        ("aac", "b.hevc", "", "b.hevc: --audio needs a container"),
        ("aac", "b.mkv", "--fps=30", "{}: its frames span 1.560 s, but 1.300 s at 30 a second"),
    ],
)
def test_what_cannot_be_copied_is_refused_before_coding(tmp_path, codec, name, flag, message):
    source = flash_and_click(tmp_path / "a.mkv", "-c:a", codec)
    flags = "-o", tmp_path / name, "--audio", "--keep", tmp_path / "work", *QUICKLY, *flag.split()
    assert message.format(source) in refusal("encode", source, *flags)
    assert not [*tmp_path.glob("b.*"), *tmp_path.glob("work/stream.*")]


@pytest.mark.parametrize("options", ["-an", "-af atrim=end=0.5"])
def test_frames_without_audio_get_a_warning(tmp_path, options):
    source, output = flash_and_click(tmp_path / "a.mp4", *options.split()), tmp_path / "b.mp4"
    [warning] = encode(source, output, *QUICKLY, "--audio", "--skip=38")["warnings"]
    assert warning == f"{source}: has no audio during these frames, so --audio copies none"
    assert "Audio" not in describe(output)
