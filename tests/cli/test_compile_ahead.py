from stream_defence.cli import compile_ahead
from tests.cli.support import COMPILE_SECONDS


def test_the_second_process_runs_this_package_whatever_is_in_the_users_folder(tmp_path, monkeypatch):
    (tmp_path / "stream_defence.py").write_text("raise SystemExit(3)")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(compile_ahead, "usable_cores", lambda: 2)
    assert compile_ahead.start().wait(COMPILE_SECONDS) == 0


def test_one_core_starts_no_second_process(monkeypatch):
    monkeypatch.setattr(compile_ahead, "usable_cores", lambda: 1)
    assert compile_ahead.start() is None
