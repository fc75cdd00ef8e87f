import gc
import sys

import pytest
from gnuradio.urglq import kernels


@pytest.fixture(params=["numpy", "native"])
def backend(request, monkeypatch):
    """Runs a test once on each backend."""
    monkeypatch.setenv("URGLQ_BACKEND", request.param)
    kernels.native.cache_clear()
    yield request.param
    kernels.native.cache_clear()


@pytest.fixture(autouse=True)
def without_piling_up_blocks():
    """With URGLQ_SHORTCUTS=none blocks are kept for good, and Linux soon has no shared memory for their buffers."""
    yield
    lifetime = sys.modules.get("gnuradio.urglq.blocks.runtime.lifetime")
    if lifetime and "release" not in lifetime.shortcuts.IN_USE and len(lifetime._held) > 20:
        lifetime._held.clear()
        gc.collect()
