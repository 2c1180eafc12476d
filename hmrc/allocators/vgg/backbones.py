"""The first stages of a VGG or a ResNet, read from a file in timm's or torchvision's layout.

A stage ends where the resolution halves. Only the tensors of the stages asked for are read.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import count, takewhile
from pathlib import Path

import numpy as np

from hmrc.allocators.vgg.layers import Chain, Convolution, Layer, MaxPool, Residual, Tensor
from hmrc.allocators.vgg.weights import unusable
from hmrc.errors import import_extra

# Any other tensor belongs to a variant (batch-normalised VGG, SE-ResNet, ...) that would run wrong.
_VGG_TENSOR = re.compile(r"features\.\d+\.(weight|bias)|(pre_logits|head|classifier)\..+")
_RESNET_TENSOR = re.compile(r"(layer\d\.\d+\.)?(conv\d|bn\d|downsample\.[01]|fc)\.\w+")
_BATCH_NORM_EPSILON = 1e-5


@dataclass(frozen=True)
class _Tensors:
    names: frozenset[str]
    read: Callable[[str], Tensor]

    def has(self, module: str) -> bool:
        return f"{module}.weight" in self.names

    def __getitem__(self, name: str) -> Tensor:
        if name not in self.names:
            raise ValueError(f"it has no tensor {name}")
        return self.read(name).astype(np.float32)


def load_backbone(file: Path, stages: int) -> Chain:
    """The network takes one plane, as if it stood in all three of its colour channels."""
    safetensors = import_extra("safetensors", "vgg", "The method vgg")
    try:
        with safetensors.safe_open(file, framework="np") as opened, np.errstate(all="ignore"):
            first, *others = _layers(_Tensors(frozenset(opened.keys()), opened.get_tensor), stages)
            assert isinstance(first, Convolution)
            network = Chain([replace(first, weight=first.weight.sum(1, keepdims=True)), *others])
            # Tensors that do not fit together should fail now, not after the first picture.
            if not np.isfinite(network(np.ones((1, 16, 16), np.float32))).all():
                raise ValueError("some are not finite")
    except (OSError, TypeError, ValueError, safetensors.SafetensorError) as error:
        raise unusable(file, str(error)) from error
    return network


def _layers(tensors: _Tensors, stages: int) -> Iterator[Layer]:
    for known_name, family in ((_VGG_TENSOR, _vgg), (_RESNET_TENSOR, _resnet)):
        if all(map(known_name.fullmatch, tensors.names)):
            return family(tensors, stages)
    raise ValueError("they are not those of a plain VGG or ResNet in timm's layout")


def _vgg(tensors: _Tensors, stages: int) -> Iterator[Layer]:
    """`features.N` counts all modules. ReLUs and poolings have no tensors, and leave gaps in N."""
    index = 0
    for stage in range(stages):
        if stage:
            yield MaxPool(2)
        while True:
            module = f"features.{index}"
            yield Convolution(tensors[f"{module}.weight"], tensors[f"{module}.bias"])
            index += 2
            if not tensors.has(f"features.{index}"):
                break
        index += 1


def _resnet(tensors: _Tensors, stages: int) -> Iterator[Layer]:
    yield _conv_with_norm(tensors, "conv1", "bn1", stride=2, relu=True)
    if stages > 1:
        yield MaxPool(3)
    for number in range(1, stages):
        yield _block(tensors, f"layer{number}.0", stride=1 if number == 1 else 2)
        later = (f"layer{number}.{index}" for index in count(1))
        for block in takewhile(lambda name: tensors.has(f"{name}.conv1"), later):
            yield _block(tensors, block, stride=1)


def _block(tensors: _Tensors, block: str, stride: int) -> Residual:
    """The stride is in the first 3×3 convolution: a basic block's first, a bottleneck's second."""
    strides = (1, stride, 1) if tensors.has(f"{block}.conv3") else (stride, 1)
    branch = [
        _conv_with_norm(tensors, f"{block}.conv{n}", f"{block}.bn{n}", step, relu=n < len(strides))
        for n, step in enumerate(strides, 1)
    ]
    shortcut = []
    if tensors.has(f"{block}.downsample.0"):
        modules = f"{block}.downsample.0", f"{block}.downsample.1"
        shortcut.append(_conv_with_norm(tensors, *modules, stride, relu=False))
    return Residual(Chain(branch), Chain(shortcut))


def _conv_with_norm(
    tensors: _Tensors, conv: str, norm: str, stride: int, relu: bool
) -> Convolution:
    """A convolution with the batch normalisation after it folded in."""
    deviation = np.sqrt(tensors[f"{norm}.running_var"] + _BATCH_NORM_EPSILON)
    scale = tensors[f"{norm}.weight"] / deviation
    bias = tensors[f"{norm}.bias"] - tensors[f"{norm}.running_mean"] * scale
    return Convolution(tensors[f"{conv}.weight"] * scale[:, None, None, None], bias, stride, relu)
