"""A video file: its writer, its metadata and other tracks, and its safe replacement."""
