"""A video file, whole, in part or in a loop."""
