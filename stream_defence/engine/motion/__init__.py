"""Pyramids, the scene's flow, the fence's planar motion, and cuts."""
