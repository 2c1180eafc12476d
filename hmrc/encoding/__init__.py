"""The one `encode` function, behind the command line, sweeps and the Python API."""

from hmrc.encoding.driver import encode

__all__ = ["encode"]
