"""Windows and point patterns."""

from pcfalg.patterns.box import Box
from pcfalg.patterns.pattern import PointPattern

__all__ = ["Box", "PointPattern"]
