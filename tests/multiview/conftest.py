import pytest
from synthetic import write_clip


@pytest.fixture(scope="session")
def views(tmp_path_factory):
    """Three cameras. The width needs padding, which vectors across views then reach into."""
    folder = tmp_path_factory.mktemp("views")
    return [
        write_clip(folder / f"view{view}.y4m", 44, 32, frames=10, offset=offset)
        for view, offset in enumerate([0, 3, -3])
    ]
