"""From a Fourier transform to values at distances. It knows arrays, and no model."""
