"""Colour matrices, HDR and ICC profiles."""
