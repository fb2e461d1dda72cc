"""Running many genes: pools, checkpoints and locks."""
