"""The NumPy backend on the scoreboard, which takes it too long for every run."""

import pytest
from helpers import python, shared
from test_without_shortcuts import CHECKOUT


@pytest.mark.timeout(600)
def test_the_scoreboard_holds_on_numpy():
    result = python(shared("scoreboard.py"), env=CHECKOUT | {"URGLQ_BACKEND": "numpy"}, seconds=550)
    assert result.returncode == 0, result.stdout + result.stderr
