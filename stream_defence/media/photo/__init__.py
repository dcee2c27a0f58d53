"""Image files, with their metadata."""
