"""Windows, point patterns, their reader and their estimators."""

from pcfalg.patterns import estimate
from pcfalg.patterns.box import Box
from pcfalg.patterns.pattern import PointPattern
from pcfalg.patterns.reader import read_points

__all__ = ["Box", "PointPattern", "estimate", "read_points"]
