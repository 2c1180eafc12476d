"""The one `encode` function, behind the command line, sweeps and the Python API."""

from hmrc.encoding.pipeline import encode
from hmrc.encoding.provenance import describe

__all__ = ["describe", "encode"]
