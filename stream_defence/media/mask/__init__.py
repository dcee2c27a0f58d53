"""Masks as people make them, read as they were meant."""
