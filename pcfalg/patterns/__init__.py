"""Windows, point patterns, their reader and their estimators."""

from pcfalg.patterns import estimate
from pcfalg.patterns.box import Box
from pcfalg.patterns.pattern import PointPattern

__all__ = ["Box", "PointPattern", "estimate"]
