"""From a measure to the formula that a mathematician would write for it."""
