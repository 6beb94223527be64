"""The ring of convolutions. It knows no kernel family, no LaTeX and no NumPy."""
