"""Everything that codes pictures, behind one interface. Other packages import only from here."""

from hmrc.encoders.coding import Coding
from hmrc.encoders.ffmpeg import ffmpeg_encoder, is_ffmpeg_encoder
from hmrc.encoders.hm.configure import input_options_for
from hmrc.encoders.hm.decoder import decode_with_hm
from hmrc.encoders.hm.encoder import PatchedHm
from hmrc.encoders.hm.logs import EncoderLog, LayerSummary, parse_log
from hmrc.encoders.htm import Htm
from hmrc.encoders.interface import (
    Ability,
    CodedFiles,
    CodedPicture,
    CtuMaps,
    Encoder,
    LiveSession,
    Quantizers,
    ValidDecision,
)
from hmrc.encoders.keyframes import nearest_frame, read_keyframes
from hmrc.encoders.request import Features, Request, Segment, SequenceParameters
from hmrc.encoders.users_hm import UsersHm

__all__ = [
    "OWN_ENCODER",
    "Ability",
    "CodedFiles",
    "CodedPicture",
    "Coding",
    "CtuMaps",
    "Encoder",
    "EncoderLog",
    "Features",
    "LayerSummary",
    "LiveSession",
    "Quantizers",
    "Request",
    "Segment",
    "SequenceParameters",
    "UsersHm",
    "ValidDecision",
    "decode_with_hm",
    "encoder_for",
    "ffmpeg_encoder",
    "input_options_for",
    "is_ffmpeg_encoder",
    "nearest_frame",
    "parse_log",
    "read_keyframes",
]

OWN_ENCODER: Encoder = PatchedHm()  # it has every ability that planning and trial encodes need


def encoder_for(coding: Coding) -> Encoder:
    """The encoder that methods steer under these settings."""
    return Htm(coding.htm_encoder) if coding.htm_encoder else OWN_ENCODER
