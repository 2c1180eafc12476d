"""Video in and out: raw YUV, Y4M, anything FFmpeg reads; decoding and muxing."""

from hmrc.video.clip import Clip, InputOptions
from hmrc.video.containers import MUXERS, mux
from hmrc.video.decode import decode_frames
from hmrc.video.format import Chroma, Colour, Frame, Hdr, MasteringDisplay, Plane, VideoFormat
from hmrc.video.opening import open_clip
from hmrc.video.raw import read_raw_frames

__all__ = [
    "MUXERS",
    "Chroma",
    "Clip",
    "Colour",
    "Frame",
    "Hdr",
    "InputOptions",
    "MasteringDisplay",
    "Plane",
    "VideoFormat",
    "decode_frames",
    "mux",
    "open_clip",
    "read_raw_frames",
]
