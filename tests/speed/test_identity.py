"""The fast encoder writes the very stream and reconstruction of unpatched HM."""

from hmrc.encoders.hm.build import STOCK, encoder_path


def test_the_stream_is_unpatched_hms(encoder, encode_case):
    stream, reconstruction = encode_case(encoder_path(STOCK), "stock")
    assert len(stream) > 100
    assert encode_case(encoder, "fast") == [stream, reconstruction]
