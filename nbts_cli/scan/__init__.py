"""The scan of all pairs in a background, and its error rates."""
