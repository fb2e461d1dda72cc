"""Compiled solvers, their vector instructions and their cache."""
