"""The wheel works without the checkout."""

import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[1]


def test_the_wheel_holds_every_asset_and_finds_its_presets(tmp_path):
    (built,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(built) as wheel:
        wheel.extractall(tmp_path / "site")
        names = set(wheel.namelist())
    files = [path for path in (ROOT / "stream_defence").rglob("*.*") if "__pycache__" not in path.parts]
    assert {path.relative_to(ROOT).as_posix() for path in files if path.suffix != ".pyc"} <= names
    code = (
        "import stream_defence as s\n"
        "[s.Config(preset=name) for name in ('live', 'best', 'paper')]\n"
        "print(s.__file__)"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path / "site", text=True, timeout=60
    )
    assert Path(printed.strip()).is_relative_to(tmp_path)
