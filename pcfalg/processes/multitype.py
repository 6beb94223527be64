"""Independent processes as the types of one."""

from collections.abc import Mapping

from pcfalg.algebra.matrices import Matrix
from pcfalg.models import PLAIN, Moments, Style, clusters
from pcfalg.processes.base import Process, common_dimension, process
from pcfalg.records.labels import Label, Lookup, by_type
from pcfalg.sources import Sources


class Multitype(Process):
    """Independent processes, one for each type. A type is a word or a whole number.

    >>> forest = pa.Multitype({"oak": pa.Thomas(25, 4, 0.04), "ash": pa.Poisson(50)})
    >>> forest.types, forest.intensity, forest.pcf("oak", "ash").closed_form()
    (('oak', 'ash'), 150, 1)
    """

    processes: Lookup

    def __init__(self, processes: Mapping[Label, Process]) -> None:
        members = by_type(processes, "processes", process)
        self._init(processes=members)
        self._define(common_dimension(x for _, x in members), self._theorem(PLAIN))

    def _theorem(self, style: Style) -> Moments:
        members = {key: style.of(member) for key, member in self.processes}
        rho = {key: x.intensity for key, x in members.items()}
        return Moments(rho, Matrix.diagonal({key: x.covariance for key, x in members.items()}))

    def _clusters(self) -> Sources:
        return [source for _, member in self.processes for source in clusters(member)]

    def _clusters_of(self, type: Label) -> Sources:
        return clusters(dict(self.processes)[type])
