"""A copy of hmrc that a test may edit or move, and run as a user does."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import hmrc
from hmrc.files import shipped_dir


def copy_checkout(folder):
    """Returns the copy's package."""
    ignored = shutil.ignore_patterns("__pycache__")
    for name in "patches", "third_party":
        shutil.copytree(shipped_dir(name), folder / name)
    return shutil.copytree(Path(hmrc.__file__).parent, folder / "hmrc", ignore=ignored)


def run_copy(package, *arguments):
    """What a command that must succeed says on standard error."""
    environment = {"PYTHONDONTWRITEBYTECODE": "1", "PYTHONPATH": str(package.parent)}
    result = subprocess.run(
        [sys.executable, "-P", "-m", "hmrc", *map(str, arguments)],
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    return result.stderr
