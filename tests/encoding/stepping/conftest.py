import pytest
from synthetic import write_clip


@pytest.fixture
def clip(tmp_path, encoder):
    """Six CTUs, of which four are cut by the edge."""
    return write_clip(tmp_path / "clip.y4m", 136, 72, frames=5)
