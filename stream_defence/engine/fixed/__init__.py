"""A fixed camera: a plate holds the still scene, and only what moves is restored in each frame."""
