"""Finished runs, read back: looking up any pair, and combining several."""
