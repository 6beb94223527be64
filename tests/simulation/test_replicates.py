"""Seeds, workers and the progress bar."""

from concurrent.futures import ThreadPoolExecutor
from operator import methodcaller

import numpy as np
import pytest

import pcfalg as pa
from pcfalg.patterns import progress
from pcfalg.simulation import replicates

SQUARE = pa.Box([0, 0], [1, 1])
THOMAS = pa.Thomas(25, 4, 0.04)


def draws(n=100, rng=1, workers=1):
    return replicates.run(methodcaller("random"), n, rng=rng, workers=workers, description="draws")


def test_replicates_differ_and_repeat():
    assert len(set(draws())) == 100
    assert draws() == draws() == draws(rng=np.random.default_rng(1)) != draws(rng=2)
    rng = np.random.default_rng(1)
    assert draws(rng=rng) != draws(rng=rng)


@pytest.mark.parametrize("workers", [2, -1, map])
def test_results_do_not_depend_on_workers(workers):
    assert draws(workers=workers) == draws()


def test_both_tests_run_on_processes_and_threads():
    pattern = pa.simulate(THOMAS, SQUARE, rng=1)

    def both(workers):
        return [
            pa.validate(THOMAS, SQUARE, n_sim=29, rng=1, workers=workers).observed.tolist(),
            pa.envelope(pattern, THOMAS, n_sim=29, rng=1, workers=workers).upper.tolist(),
        ]

    with ThreadPoolExecutor(2) as threads:
        assert both(1) == both(2) == both(threads.map)


def test_a_dask_cluster():
    distributed = pytest.importorskip("dask.distributed")
    alone = pa.validate(THOMAS, SQUARE, n_sim=29, rng=1)
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **options
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        for workers in (client.map, client.get_executor().map):
            spread = pa.validate(THOMAS, SQUARE, n_sim=29, rng=1, workers=workers)
            assert spread.p_value == alone.p_value
            assert spread.observed.tolist() == alone.observed.tolist()


@pytest.mark.parametrize("workers", [0, -2, 1.5, "4", True, lambda job, batches: []])
def test_bad_workers(workers):
    with pytest.raises(pa.InputError, match="workers must"):
        draws(workers=workers)


def test_only_a_long_run_shows_a_bar(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", np.inf)
    quiet = draws()
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(progress, "_QUIET_SECONDS", -1)
    assert draws() == quiet
    assert "draws" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["K", "pcf", "J"])
def test_a_long_estimate_shows_a_bar_unless_it_is_a_replicate(name, monkeypatch, capsys):
    pattern, estimator = pa.simulate(pa.Poisson(600), SQUARE, rng=1), getattr(pa.estimate, name)
    quiet = estimator(pattern, 0.02)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(progress, "_QUIET_SECONDS", -1)
    assert estimator(pattern, 0.02) == quiet
    assert "%" in capsys.readouterr().err
    replicates.run(lambda rng: estimator(pattern, 0.02), 1, rng=1, workers=1, description="one")
    assert capsys.readouterr().err == ""
