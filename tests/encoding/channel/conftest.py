import pytest
from synthetic import write_clip


@pytest.fixture
def clip(tmp_path, encoder):
    """Seventeen frames, 40 ms apart."""
    return write_clip(tmp_path / "clip.y4m", 128, 64, frames=17)


@pytest.fixture
def channel(tmp_path):
    """A drop, an outage and a rise."""
    path = tmp_path / "channel.csv"
    path.write_text("seconds,kbps\n0,120\n0.2,30\n0.3,0\n0.41,240\n")
    return path
