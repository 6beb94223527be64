"""From a pattern to K, g and J."""
