"""A quick slice of `python -m tests.stress`."""

import pytest

from tests.stress.checks import errors


@pytest.mark.parametrize("seed", range(40, 70))
def test_a_random_model(seed):
    found = errors(seed)
    assert max(found.values()) <= 1e-9, found
