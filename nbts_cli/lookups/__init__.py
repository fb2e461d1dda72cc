"""Asking a finished run about any pair."""
