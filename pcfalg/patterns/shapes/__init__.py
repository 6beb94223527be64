"""What estimators and integrals ask of a window, with one class for each kind. Arrays only."""
