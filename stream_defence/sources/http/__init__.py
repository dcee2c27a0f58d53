"""What is read from a web server."""
