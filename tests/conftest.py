import pytest
from hypothesis import settings

from hmrc.encoders.hm.build import encoder_path

settings.register_profile("hmrc", derandomize=True, deadline=None, database=None)
settings.load_profile("hmrc")


@pytest.fixture(scope="session")
def encoder():
    """The patched HM."""
    return encoder_path()
