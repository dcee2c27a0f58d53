import subprocess
import sys
from pathlib import Path

from tests.cli.support import COMPILE_SECONDS, write_clip

TOOL = Path(__file__).parents[2] / "tools/speed.py"


def test_gives_a_row_for_each_radius(tmp_path):
    clip = write_clip(tmp_path / "zoo.mp4", frames=6)
    command = [sys.executable, TOOL, clip, "--radii", "1", "3", "--rounds", "1"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=COMPILE_SECONDS, check=True)
    header, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in done.stdout.splitlines())
    assert [row[:2] for row in rows] == [["zoo.mp4", "1"], ["zoo.mp4", "3"]]
    assert all(len(row) == len(header) for row in rows)
    assert all(10 < int(row[-1].rstrip("%")) <= 100 for row in rows)
