"""One gene: its three stages, its scores, its estimates and its record."""
