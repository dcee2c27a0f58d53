"""Removes the fence from live video."""
