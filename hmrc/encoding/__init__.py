"""The one `encode` function, behind the command line, sweeps and the Python API."""

from hmrc.encoding.provenance import describe
from hmrc.encoding.session import encode

__all__ = ["describe", "encode"]
