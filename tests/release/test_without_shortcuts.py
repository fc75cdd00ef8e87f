"""All the blocks' tests on GNU Radio's documented interface alone. `./run test` runs a few of them that way."""

import os

import pytest
from helpers import ROOT, python

CHECKOUT = dict(os.environ)  # before the folder's fixture hides this checkout's package


@pytest.mark.timeout(1800)
def test_the_blocks_without_shortcuts():
    settings = CHECKOUT | {"URGLQ_SHORTCUTS": "none"}
    result = python("-m", "pytest", "-q", "-n", 2, "tests/blocks", cwd=ROOT, env=settings, seconds=1700)
    assert result.returncode == 0, result.stdout[-5000:]
