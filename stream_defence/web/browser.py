"""Opens the page for the user."""

import os
import subprocess
import sys
import threading


def show_in_browser(url: str) -> None:
    """Start the default browser, if there is a screen for it, and return at once."""
    has_screen = sys.platform in ("darwin", "win32") or any(
        os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")
    )
    if not has_screen:
        return
    # In a process of its own: browsers print to standard output, which may be carrying video, and
    # our Ctrl-C must not close the user's other tabs.
    opener = subprocess.Popen(
        [sys.executable, "-I", "-m", "webbrowser", "-t", url],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    threading.Thread(target=opener.wait, name="browser", daemon=True).start()
