"""FFmpeg, for making inputs and for a second look at outputs."""

import re
import subprocess
from fractions import Fraction

import imageio_ffmpeg


def ffmpeg(*arguments):
    """Run imageio-ffmpeg's binary, which every machine has. The result has stdout and stderr."""
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-nostdin", "-y", "-hide_banner"]
    result = subprocess.run([*command, *map(str, arguments)], capture_output=True, check=False)
    assert result.returncode == 0, result.stderr.decode()
    return result


def describe(path):
    """FFmpeg's account of a file and of its first frame."""
    log = ffmpeg("-i", f"file:{path}", "-vf", "showinfo", "-frames:v", 1, "-f", "null", "-").stderr
    return log.decode()


def packet_times(path):
    """Decoding time, presentation time and duration of each packet, in seconds."""
    listing = ffmpeg(
        "-i", f"file:{path}", "-an", "-c", "copy", "-f", "framecrc", "-"
    ).stdout.decode()
    tick = Fraction(re.search(r"#tb 0: (\S+)", listing)[1])
    rows = [line.split(",") for line in listing.splitlines() if not line.startswith("#")]
    return [tuple(int(cell) * tick for cell in row[1:4]) for row in rows]


def header_fields(path):
    """The first value of each syntax element in a stream's headers and SEI, by H.265's name."""
    return dict(reversed(_header_trace(path)))


def header_values(path, name):
    """Each value of one syntax element, in the order of the stream."""
    return [value for each, value in _header_trace(path) if each == name]


def packet_sizes(path):
    listing = ffmpeg("-i", path, "-c", "copy", "-f", "framecrc", "-").stdout.decode()
    return [int(line.split(",")[4]) for line in listing.splitlines() if not line.startswith("#")]


def _header_trace(path):
    trace = ffmpeg("-i", path, "-c", "copy", "-bsf:v", "trace_headers", "-f", "null", "-").stderr
    fields = re.findall(r"\] \d+ +(\S+) +[01]+ = (-?\d+)", trace.decode())
    return [(name, int(value)) for name, value in fields]
