"""Video in and out: raw YUV, Y4M, anything FFmpeg reads; decoding and muxing."""

from hmrc.video.audio import Audio
from hmrc.video.clip import Clip, InputOptions
from hmrc.video.containers import MUXERS, audio_for, mux
from hmrc.video.decode import decode_frames
from hmrc.video.format import Chroma, Colour, Frame, Hdr, MasteringDisplay, Plane, VideoFormat
from hmrc.video.opening import open_clip
from hmrc.video.raw import read_raw_frames

__all__ = [
    "MUXERS",
    "Audio",
    "Chroma",
    "Clip",
    "Colour",
    "Frame",
    "Hdr",
    "InputOptions",
    "MasteringDisplay",
    "Plane",
    "VideoFormat",
    "audio_for",
    "decode_frames",
    "mux",
    "open_clip",
    "read_raw_frames",
]
