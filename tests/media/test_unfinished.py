"""Half-written files go when the process quits, even where an open file cannot be deleted."""

import subprocess
import sys

from stream_defence.media.unfinished import start_janitor
from tests.rigs.support import until

AS_ON_WINDOWS = """
import os, sys
from stream_defence.media.unfinished import UNFINISHED, remove_unfinished
def refuse(path):
    raise PermissionError(32, "The file is being used by another process")
UNFINISHED.add(sys.argv[1])
os.unlink = refuse
remove_unfinished()
os._exit(0)
"""


def test_a_file_that_cannot_be_deleted_yet_goes_afterwards(tmp_path):
    draft, other = tmp_path / "-é 'a'.part", tmp_path / "other.part"
    draft.touch()
    other.touch()
    subprocess.run([sys.executable, "-c", AS_ON_WINDOWS, draft], check=True)
    until(lambda: not draft.exists())
    assert other.exists()


def test_a_janitor_removes_a_folder_once_its_input_closes(tmp_path):
    (folder := tmp_path / "scratch" / "inner").mkdir(parents=True)
    (tmp_path / "kept").touch()
    (folder / "link").symlink_to(tmp_path)
    janitor = start_janitor(folder.parent)
    (folder / "late").touch()
    janitor.communicate()
    assert [path.name for path in tmp_path.iterdir()] == ["kept"]
