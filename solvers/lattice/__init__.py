"""From base pairs to bins, and back to base pairs by extrapolation."""
