"""SymPy sets and restores the global precision of mpmath, so two threads in it can corrupt that."""

import os
import threading

SYMPY = threading.RLock()
"""Held for all symbolic work that the call of an evaluator can lead to.

Python 3.11 has a lock in each `cached_property`. One that is read under this lock must not take it.
"""

if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=SYMPY.acquire, after_in_parent=SYMPY.release, after_in_child=SYMPY.release
    )
