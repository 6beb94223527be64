import pytest

from pcfalg.simulation.lineage import Lineage
from pcfalg.simulation.sampler import _checked_lineages


@pytest.fixture(params=["both ways", "backwards"])
def plan(request, monkeypatch):
    """Fix where Poisson roots are grown forwards. The law must not depend on it."""
    forwards = request.param == "both ways"
    monkeypatch.setattr(Lineage, "_cheapest_region", lambda x, _: x.view if forwards else None)
    _checked_lineages.cache_clear()
    yield
    _checked_lineages.cache_clear()
