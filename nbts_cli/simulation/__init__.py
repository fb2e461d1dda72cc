"""Simulated genes with known regulators, and how well they are found."""
