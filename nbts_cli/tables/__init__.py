"""Bytes to labelled matrices, sample sheets and annotations."""
