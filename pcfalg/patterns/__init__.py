"""Windows and point patterns."""

from pcfalg.patterns.base import Window
from pcfalg.patterns.box import Box
from pcfalg.patterns.pattern import PointPattern

__all__ = ["Box", "PointPattern", "Window"]
