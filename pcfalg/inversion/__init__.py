"""From a Fourier transform to values at distances. It knows arrays, and no model.

`inverse.Inverse` is the way in, and `base.Transform` is all that it asks of its input.
"""
