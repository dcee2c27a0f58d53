"""The editor: a page on which a user corrects what was found, and saves the result."""
