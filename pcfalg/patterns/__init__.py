"""Windows, images and point patterns."""

from pcfalg.patterns.base import Window
from pcfalg.patterns.box import Box, require_box
from pcfalg.patterns.pattern import PointPattern
from pcfalg.patterns.polygon import Polygon
from pcfalg.patterns.rasters import Image, Mask

__all__ = ["Box", "Image", "Mask", "PointPattern", "Polygon", "Window", "require_box"]
