"""The coupling, against chains that are run plainly and against an exact law."""

import numpy as np
import pytest
from scipy import stats

import pcfalg as pa
from pcfalg import kernels

N = 300
LINE = pa.Box(0, 1)
STEP = pa.Generation(pa.Cluster(0.4, kernels.Ball(0.5)), retention=0.3, noise=pa.Poisson(1.5, 1))
EQUILIBRIUM = pa.Equilibrium(STEP)


def heirs(rng, points):
    parents = points.repeat(rng.poisson(0.4, len(points)))
    stayed = points[rng.random(len(points)) < 0.3]
    return np.append(stayed, parents + rng.uniform(-0.5, 0.5, len(parents)))


def plain_time(rng, start):
    """The last generation in which an heir of either start is in LINE."""
    points, time = np.append(start, pa.simulate(EQUILIBRIUM, pa.Box(-8, 9), rng=rng).points), 0
    for n in range(1, 60):
        points = heirs(rng, points)
        time = n if LINE.contains(points).any() else time
    return time


@pytest.mark.parametrize("given", [True, False])
def test_the_time_against_a_plain_run(given):
    rng, crowd = np.random.default_rng(1), np.linspace(1, 2, 40)
    start = pa.PointPattern(crowd, pa.Box(1, 2)) if given else pa.Poisson(20, 1)
    times = [pa.couple(EQUILIBRIUM, start, LINE, rng=rng).time for _ in range(N)]
    starts = (crowd if given else rng.uniform(-8, 9, rng.poisson(340)) for _ in range(N))
    assert stats.ttest_ind(times, [plain_time(rng, x) for x in starts]).pvalue > 0.001


def test_each_chain_has_its_law_and_they_agree_after_the_time():
    rng, start, sizes = np.random.default_rng(1), pa.Poisson(20, 1), []
    for _ in range(N):
        run = pa.couple(EQUILIBRIUM, start, LINE, rng=rng)
        sizes.append([len(x) for x in run.patterns(2)])
    for size, process in zip(
        np.transpose(sizes), [pa.Iterated(start, STEP, n=2), EQUILIBRIUM], strict=True
    ):
        squares = (size - float(process.intensity)) ** 2
        assert abs(size.mean() - float(process.intensity)) < 3.5 * stats.sem(size)
        assert abs(squares.mean() - process.count_variance(LINE)) < 3.5 * stats.sem(squares)
    assert [len(set(run.patterns(run.time + n))) for n in (0, 1, 5)] == [2, 1, 1]


def test_lemma_4_1_fails_in_a_small_window():
    """An heir that hardly moves keeps a window busy, but one that roams comes late and alone."""
    step = pa.Generation(pa.Cluster(0.8, kernels.Gaussian(1)), noise=pa.Poisson(0.2, 1))
    chain, window, rng = pa.Equilibrium(step), pa.Box(0, 0.1), np.random.default_rng(1)
    with pytest.warns(UserWarning, match="may exceed Lemma 4.1's value, 0.4. .* holds is 2"):
        printed = chain.coupling_time_bound(0.1)
    times = [pa.couple(chain, pa.Poisson(0, 1), window, rng=rng).time for _ in range(N)]
    assert printed + 3 * stats.sem(times) < np.mean(times) < 2


def test_types():
    near = kernels.Gaussian(0.1)
    clusters = {("a", "b"): pa.Cluster(1.5, near), ("b", "a"): pa.Cluster(0.2, near)}
    noise = pa.Multitype({"a": pa.Poisson(1, 1)})
    chain = pa.Equilibrium(pa.Generation(clusters, noise=noise))
    start = pa.PointPattern(np.linspace(0.4, 0.6, 400), LINE, types=["a"] * 400)
    run = pa.couple(chain, start, LINE, rng=1)
    assert len(run.patterns(1)[0]["b"]) == pytest.approx(600, rel=0.15)
    assert len(run.patterns(2)[0]["a"]) == pytest.approx(120, rel=0.35)
    assert len(set(run.patterns(run.time + 1))) == 1


@pytest.mark.parametrize(
    ("equilibrium", "start", "message"),
    [
        (pa.Poisson(1, 1), pa.Poisson(1, 1), r"must be a pa\.Equilibrium"),
        (EQUILIBRIUM, [0.5], "PointPattern or a process"),
        (EQUILIBRIUM, pa.Poisson(1), "dimension"),
        (EQUILIBRIUM, pa.PointPattern([0.5], LINE, types=["a"]), "types"),
        (EQUILIBRIUM, pa.Stationary(1, kernels.Ball(1), dim=1), "do not fix a law"),
    ],
)
def test_refusals(equilibrium, start, message):
    with pytest.raises(pa.Error, match=message):
        pa.couple(equilibrium, start, LINE)


def test_units_of_time_must_agree_and_growth_must_be_well_below_1():
    days, hours = (pa.Box(*np.array(["2020-01-01", "2020-02-01"], f"M8[{x}]")) for x in "Dh")
    with pytest.raises(pa.InputError, match="one unit of time"):
        pa.couple(EQUILIBRIUM, pa.PointPattern([np.datetime64("2020-01-05")], hours), days)
    step = pa.Generation(pa.Cluster(0.999, kernels.Ball(0.1)), noise=pa.Poisson(0.1, 1))
    with pytest.raises(pa.LimitError, match="further below 1"):
        pa.couple(pa.Equilibrium(step), pa.Poisson(1, 1), LINE)
