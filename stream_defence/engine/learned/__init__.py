"""A video's last stage under `best`: the restoring network sees each frame alone, and then with others."""
