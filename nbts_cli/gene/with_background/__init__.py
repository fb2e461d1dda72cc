"""A gene's scores and estimates, given the background and its part of the scan."""
