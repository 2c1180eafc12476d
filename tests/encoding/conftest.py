import textwrap

import pytest
from synthetic import write_clip


@pytest.fixture
def clip(tmp_path, encoder):
    """Six CTUs, of which four are cut by the edge."""
    return write_clip(tmp_path / "clip.y4m", 136, 72, frames=3)


@pytest.fixture
def method(tmp_path):
    """Writes the body of an allocator class to a file, and gives the flags that name it."""

    def write(body):
        file = tmp_path / "mine.py"
        header = "import os, numpy as np\nfrom hmrc.allocators import *\nclass Mine(Allocator):\n"
        file.write_text(header + textwrap.indent(textwrap.dedent(body), "    "))
        return "--bitrate", "200k", "--method", f"{file}:Mine"

    return write
