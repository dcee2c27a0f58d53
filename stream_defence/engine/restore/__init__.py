"""Alignment, memory, the robust temporal median filter, and inpainting."""
