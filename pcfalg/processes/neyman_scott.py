"""One generation on Poisson centres, under its usual names."""

from pcfalg import kernels
from pcfalg.algebra.transform import dimension
from pcfalg.processes.base import Process
from pcfalg.processes.chain import Iterated
from pcfalg.processes.parts import Parts
from pcfalg.processes.plain import Poisson
from pcfalg.processes.reproduction import Cluster, Generation
from pcfalg.records.conditions import nonnegative
from pcfalg.records.scalars import Scalar, scalar


class _OneGeneration(Process):
    def _cluster(self, kernel: type, size: str, **fields: Scalar) -> None:
        dim = dimension(fields.pop("dim"))
        values = {name: scalar(value, name) for name, value in fields.items()}
        self._init(**values, dim=dim)
        self._require(*nonnegative("kappa", values["kappa"]), *nonnegative("mu", values["mu"]))
        step = Generation(Cluster(values["mu"], kernel(values[size])))
        self._define_as(Iterated(Poisson(values["kappa"], dim), step))

    _model: Iterated

    def parts(self) -> Parts:
        """See `Iterated.parts`.

        >>> pa.MaternCluster(25, 4, 1).parts()[1].expression
        1/25 * Ball(1)**2
        """
        return self._model.parts()


class Thomas(_OneGeneration):
    """Poisson centres of intensity kappa, each with Poisson(mu) offspring in a Gaussian cloud.

    >>> kappa, mu, sigma = sp.symbols("kappa mu sigma", positive=True)
    >>> pa.Thomas(kappa, mu, sigma).pcf().closed_form()
    1 + exp(-r**2/(4*sigma**2))/(4*pi*kappa*sigma**2)
    """

    def __init__(self, kappa: Scalar, mu: Scalar, sigma: Scalar, dim: Scalar = 2) -> None:
        self._cluster(kernels.Gaussian, "sigma", kappa=kappa, mu=mu, sigma=sigma, dim=dim)


class MaternCluster(_OneGeneration):
    """Poisson centres of intensity kappa, each with Poisson(mu) offspring uniform in a ball.

    >>> pa.MaternCluster(1, 4, radius=1).pcf()([0, 2]).round(6)
    array([1.31831, 1.     ])
    """

    def __init__(self, kappa: Scalar, mu: Scalar, radius: Scalar, dim: Scalar = 2) -> None:
        self._cluster(kernels.Ball, "radius", kappa=kappa, mu=mu, radius=radius, dim=dim)
