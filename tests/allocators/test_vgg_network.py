"""The network's runtime, its weights, and the features of a CTU."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import correlate
from seeded_networks import vgg16_tensors, write_network

from hmrc.allocators import HmrcError
from hmrc.allocators.vgg import features
from hmrc.allocators.vgg.backbones import load_backbone
from hmrc.allocators.vgg.features import feature_distances, network_input, sample_deviations
from hmrc.allocators.vgg.layers import Convolution
from hmrc.allocators.vgg.weights import find_weights

RESNET18, RESNET50 = "timm/resnet18.a1_in1k", "timm/resnet50.a1_in1k"
NOISE = np.random.default_rng(0).integers(0, 256, (80, 112), dtype=np.uint8)


@pytest.fixture(scope="module")
def weights(tmp_path_factory):
    vgg16 = write_network(tmp_path_factory.mktemp("vgg16"), vgg16_tensors())

    def find(model):
        try:
            return find_weights(str(vgg16) if model == "vgg16" else model)
        except HmrcError:
            if model == "vgg16":
                raise
            pytest.skip(f"{model} cannot be downloaded")

    return find


# From timm 1.0.31 on PyTorch 2.13.0: the mean, and the greatest channel at three positions.
@pytest.mark.parametrize(
    ("model", "stage", "shape", "expected"),
    [
        ("vgg16", 1, (64, 80, 112), [0.6736, 1.3021, 3.2949, 3.5517]),
        ("vgg16", 4, (512, 10, 14), [1.4039, 4.9633, 11.8122, 5.4981]),
        (RESNET18, 1, (64, 40, 56), [1.9530, 7.7355, 10.6717, 12.5488]),
        (RESNET18, 4, (256, 5, 7), [0.9870, 11.1900, 7.8621, 11.2285]),
        (RESNET50, 3, (512, 10, 14), [1.4621, 18.9021, 18.8403, 22.0512]),
    ],
)
def test_feature_maps_are_pytorchs(weights, model, stage, shape, expected):
    network = load_backbone(weights(model), stage)
    maps = network(network_input(NOISE, 8, network.stride))
    assert maps.shape == shape
    found = [maps.mean(), maps[:, 0, 0].max(), maps[:, 3, 4].max(), maps[:, -1, -1].max()]
    assert found == pytest.approx(expected, abs=1e-3)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(1, 70), st.integers(1, 70), st.sampled_from([1, 3, 7]), st.integers(1, 2))
def test_convolution_is_scipys_correlation(height, width, size, stride):
    rng = np.random.default_rng(0)
    maps = rng.standard_normal((2, height, width), np.float32)
    weight = rng.standard_normal((1, 2, size, size), np.float32)
    found = Convolution(weight, np.ones(1, np.float32), stride, relu=False)(maps)
    expected = 1 + sum(correlate(m, k, "same") for m, k in zip(maps, weight[0], strict=True))
    assert found[0] == pytest.approx(expected[::stride, ::stride], abs=1e-4)


@pytest.mark.parametrize(
    ("model", "stage"), [("vgg16", 1), ("vgg16", 3), (RESNET18, 1), (RESNET18, 3)]
)
def test_strips_give_the_distances_of_one_pass(weights, monkeypatch, model, stage):
    network = load_backbone(weights(model), stage)
    original, coded = np.random.default_rng(1).integers(0, 256, (2, 203, 19), dtype=np.uint8)
    monkeypatch.setattr(features, "_MARGINS_PER_STRIP", 1000)
    whole = feature_distances(network, original, coded, 8, 16)
    monkeypatch.setattr(features, "MAX_STRIP_PIXELS", 1000)
    assert whole.shape == (13 * 2,)
    assert feature_distances(network, original, coded, 8, 16) == pytest.approx(whole, rel=1e-5)


def test_distance_lies_where_the_pictures_differ_at_any_bit_depth(weights):
    network = load_backbone(weights("vgg16"), 1)
    coded = NOISE.copy()
    coded[70:, 70:] //= 2
    distances = feature_distances(network, NOISE, coded, 8, 64)
    assert (distances > 0).tolist() == [False, False, False, True]
    deep = (plane.astype(np.uint16) * 257 for plane in (NOISE, coded))
    assert feature_distances(network, *deep, 16, 64) == pytest.approx(distances, rel=1e-4)


def test_deviation_of_a_partial_ctu_is_of_its_own_samples():
    expected = [NOISE[y : y + 64, x : x + 64].std() for y in (0, 64) for x in (0, 64)]
    assert sample_deviations(NOISE, 64) == pytest.approx(expected)


def test_only_the_stages_asked_for_are_read(tmp_path):
    file = find_weights(str(write_network(tmp_path, vgg16_tensors(last_index=2))))
    assert len(load_backbone(file, 1).layers) == 2
    with pytest.raises(HmrcError, match=r"no tensor features\.5\.weight"):
        load_backbone(file, 2)


@pytest.mark.parametrize(
    ("name", "tensor", "cause"),
    [
        ("features.1.running_mean", np.zeros(64), "not those of a plain VGG or ResNet"),
        ("features.2.bias", np.full(64, np.nan), "not finite"),
        ("features.2.weight", np.zeros((64, 32, 3, 3)), "mismatch"),
        ("features.0.weight", np.zeros(()), "dimension"),
    ],
)
def test_wrong_tensors_are_refused(tmp_path, name, tensor, cause):
    write_network(tmp_path, vgg16_tensors(last_index=2) | {name: tensor})
    with pytest.raises(HmrcError, match=f"model.safetensors: .*{cause}"):
        load_backbone(tmp_path / "model.safetensors", 1)


def test_a_cut_file_is_refused(tmp_path):
    file = write_network(tmp_path, vgg16_tensors(last_index=2)) / "model.safetensors"
    file.write_bytes(file.read_bytes()[:-1])
    with pytest.raises(HmrcError, match="cannot use the weights"):
        load_backbone(file, 1)


def test_a_folder_without_weights_gives_the_ways_out(tmp_path):
    with pytest.raises(HmrcError, match=r"(?s)no such file.*model=FOLDER.*features=constant"):
        find_weights(str(tmp_path))


def test_offline_without_cached_weights_gives_the_ways_out(tmp_path):
    """In a process of its own, as the hub's client reads its settings once."""
    code = (
        "from hmrc.allocators.vgg.weights import find_weights; find_weights('timm/vgg16.tv_in1k')"
    )
    offline = os.environ | {"HF_HUB_OFFLINE": "1", "HF_HUB_CACHE": str(tmp_path)}
    run = subprocess.run([sys.executable, "-c", code], env=offline, capture_output=True, text=True)
    message = run.stderr.rpartition("HmrcError: ")[2]
    assert message.startswith("vgg cannot use the weights timm/vgg16.tv_in1k")
    assert "HF_HUB_OFFLINE" in message
    assert "features=constant" in message
