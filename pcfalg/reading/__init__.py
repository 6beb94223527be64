"""From a file to a pattern."""
