"""Networks with seeded weights, under the names and in the shapes of timm's files."""

import numpy as np
from safetensors.numpy import save_file

VGG16_CHANNELS = {0: 64, 2: 64, 5: 128, 7: 128, 10: 256, 12: 256, 14: 256}
VGG16_CHANNELS |= {17: 512, 19: 512, 21: 512, 24: 512, 26: 512, 28: 512}


def vgg16_tensors(last_index=28):
    """The classifier, which is never read, is shrunk from 470 MB."""
    tensors, inputs = {}, 3
    for index, outputs in VGG16_CHANNELS.items():
        if index <= last_index:
            rng = np.random.default_rng(index)
            weight = (rng.random((outputs, inputs, 3, 3), np.float32) - 0.5) * (
                24 / 9 / inputs
            ) ** 0.5
            tensors[f"features.{index}.weight"] = weight
            tensors[f"features.{index}.bias"] = (rng.random(outputs, np.float32) - 0.5) / 10
            inputs = outputs
    for module in ("pre_logits.fc1", "pre_logits.fc2", "head.fc"):
        tensors[f"{module}.weight"] = np.zeros((1, 1), np.float32)
        tensors[f"{module}.bias"] = np.zeros(1, np.float32)
    return tensors


def write_network(folder, tensors):
    folder.mkdir(exist_ok=True)
    save_file(tensors, folder / "model.safetensors")
    return folder
