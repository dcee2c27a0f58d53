"""The editor's temporary folder, which goes with the editor however that ends."""

import tempfile
from pathlib import Path

from ...media.unfinished import start_janitor


class Scratch:
    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="stream-defence-"))
        self._janitor = start_janitor(self.path)

    def close(self) -> None:
        if self._janitor.poll() is None:
            self._janitor.communicate()
