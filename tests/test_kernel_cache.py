"""A compiled kernel is used again only while all the source that went into it is the same."""

import os
import subprocess
import sys

FILES = {
    "__init__.py": "",
    "unrelated.py": "",
    "parts/__init__.py": "",
    "parts/sizes.py": "STEP = 1\n",
    "parts/helper.py": (
        "from stream_defence.compute.jit import inlined\n"
        "from . import (\n    sizes,\n)\n"
        "@inlined\ndef step(x): return x + sizes.STEP\n"
    ),
    "main.py": (
        "from stream_defence.compute.jit import kernel\n"
        "from .parts.helper import step\n"
        "@kernel\ndef twice(x): return step(step(x))\n"
        "print(twice(0), 'loaded' if twice.stats.cache_hits else 'compiled')\n"
    ),
}


def test_damage_or_an_edit_two_imports_away_compiles_again_and_an_unrelated_edit_does_not(tmp_path):
    package = tmp_path / "toy"
    (package / "parts").mkdir(parents=True)
    for name, text in FILES.items():
        (package / name).write_text(text)

    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-m", "toy.main"]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()

    assert run() == "2 compiled"
    (package / "unrelated.py").write_text("STEP = 5\n")
    assert run() == "2 loaded"
    (package / "parts/sizes.py").write_text("STEP = 3\n")
    assert run() == "6 compiled"
    for suffix, at in ((".nbc", 0), (".nbc", 3000), (".nbi", 0), (".nbi", 40)):
        (file,) = (tmp_path / "cache").rglob(f"*{suffix}")
        data = file.read_bytes()
        file.write_bytes(data[:at] + b"damage" * bool(at) + data[at + 6 :] * bool(at))
        assert (run(), run()) == ("6 compiled", "6 loaded")
    assert sorted(file.suffix for file in (tmp_path / "cache").rglob("*.nb?")) == [".nbc", ".nbi"]


def two_runs(folder):
    command, environment = [sys.executable, "-B", "toy.py"], os.environ | {"NUMBA_CACHE_DIR": str(folder)}
    return [subprocess.check_output(command, cwd=folder, env=environment, text=True) for _ in range(2)]


def test_a_cached_kernel_that_makes_an_array_runs_without_the_compiler(tmp_path):
    (tmp_path / "toy.py").write_text(
        "import sys, numpy as np\n"
        "from stream_defence.compute.jit import kernel\n"
        "@kernel\ndef blank(size): return np.zeros(size)\n"
        "print(blank(2), 'numba.cpython.printimpl' in sys.modules)\n"
    )
    assert two_runs(tmp_path) == ["[0. 0.] True\n", "[0. 0.] False\n"]


def test_kernels_load_ahead_of_their_call_only_if_they_are_cached(tmp_path):
    (tmp_path / "toy.py").write_text(
        "from stream_defence.compute.jit import kernel, load_cached\n"
        "@kernel\ndef used(x): return x\n"
        "@kernel\ndef unused(x): return x\n"
        "load_cached(lambda: True)\n"
        "print(len(used.signatures), len(unused.signatures), used(7))\n"
    )
    assert two_runs(tmp_path) == ["0 0 7\n", "1 0 7\n"]


def test_machine_code_of_another_numba_is_never_under_a_name_that_ours_would_open(tmp_path):
    (tmp_path / "toy.py").write_text(
        "import sys, numba\n"
        "from stream_defence.compute.jit import kernel\n"
        "numba.__version__ += sys.argv[1]\n"
        "@kernel\ndef same(x): return x\n"
        "same(1)\n"
    )
    names, environment = [], os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    for patch in ("1", "2"):
        subprocess.run([sys.executable, "-B", "toy.py", patch], cwd=tmp_path, env=environment, check=True)
        names += [file.name for file in tmp_path.rglob("*.nbc")]
    assert len(names) == len(set(names)) == 2
