import sys

import pytest
from sweeping import Probe
from synthetic import write_clip


@pytest.fixture
def clip(tmp_path):
    return write_clip(tmp_path / "clip.y4m", 64, 64, frames=2)


@pytest.fixture
def out(tmp_path, encoder):
    return tmp_path / "out"


@pytest.fixture
def probe(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "probe").mkdir()
    yield Probe(tmp_path / "probe")
    sys.modules.pop("probe_settings", None)
