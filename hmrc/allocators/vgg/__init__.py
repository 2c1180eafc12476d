"""CNN features for all-intra rate control (Marzuki and Sim). See docs/methods/vgg.md."""

from hmrc.allocators.vgg.allocator import Vgg

__all__ = ["Vgg"]
