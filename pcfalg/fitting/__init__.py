"""Minimum contrast fits of any model to a point pattern.

The `roles` of a model's symbols give them `coordinates`, which span the `space` in which the model
exists. `search` minimises the `contrast` there, for each set of whole numbers that `solution`
tries, and `diagnosis` says what is wrong with the `result`.
"""

from pcfalg.fitting.minimum_contrast import fit

__all__ = ["fit"]
