"""hmrc's own rate control. docs/methods/lookahead.md gives the model."""

from hmrc.allocators.lookahead.allocator import Lookahead

__all__ = ["Lookahead"]
