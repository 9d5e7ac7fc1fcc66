import os

import pytest


@pytest.fixture(params=range(int(os.environ.get("LINKMON_SEEDS", "1"))))
def seed(request):
    """Set LINKMON_SEEDS to run each scenario on more plants and more noise."""
    return request.param
