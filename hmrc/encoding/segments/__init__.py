"""One encode as segments between key frames, which workers code side by side.

A segment is coded from its key frame up to the next one, that one included, since the B pictures
before a key frame are predicted from it. Two segments thus code each key frame between them, with
the same decision, and the stream takes the earlier one's copy.
"""
