"""α-permanents, and kernels as operators on a box. docs/permanental.md has the methods."""

from pcfalg.permanental.permanents import permanent

__all__ = ["permanent"]
