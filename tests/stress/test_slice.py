"""A quick slice of `python -m tests.stress`."""

import pytest

from tests.stress import checks, formulas, sets, typed


@pytest.mark.parametrize("seed", range(40, 60))
def test_the_numbers_of_a_random_model(seed):
    found = checks.errors(seed)
    assert max(found.values()) <= 1e-9, found


@pytest.mark.parametrize("seed", range(18))
def test_the_formulas_of_a_random_model(seed):
    assert [found for found in formulas.errors(seed) if not found[1] <= 1e-9] == []


@pytest.mark.parametrize("seed", range(8))
def test_a_random_model_with_types(seed):
    assert [found for found in typed.errors(seed) if not found[1] <= 1e-9] == []


@pytest.mark.parametrize("seed", range(8))
def test_sets_and_slopes_of_a_random_model(seed):
    assert [found for found in sets.errors(seed) if not found[1] <= 1e-9] == []
