import gc
import os
import signal

import pytest
from hypothesis import HealthCheck, settings

from radioopt import _PROBLEMS

# A shell starts its background jobs with Ctrl-C ignored, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)

# HYPOTHESIS_PROFILE=deep tries fresh examples, and many more.
quiet = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("seeded", derandomize=True, max_examples=30, **quiet)
settings.register_profile("deep", max_examples=int(os.environ.get("HYPOTHESIS_EXAMPLES", "500")), **quiet)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "seeded"))


def pytest_collection_finish():
    """Otherwise the collector walks the libraries' million objects again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


def pytest_itemcollected(item):
    """One process runs all of a problem's tests, so that its kernels are compiled once."""
    group = next((name for name in _PROBLEMS if name in item.nodeid), None)
    item.add_marker(pytest.mark.xdist_group(group or item.path.stem))
