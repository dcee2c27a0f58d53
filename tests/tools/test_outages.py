import json
from dataclasses import asdict, replace

import pytest

from tools import outages

WELL = outages.Second(0, "", 400.0, 13, 10, pictures=10, gap_seconds=0.1, loud=47, silent=0)
AWAY = {"": {}, "source": {"loud": 0, "silent": 47}, "sink": {"pictures": 0, "loud": 0, "gap_seconds": 5.0}}


def finished_run(folder, spoil=lambda at: {}):
    seconds = [replace(WELL, away=(away := outages.away_at(at, 120)), **AWAY[away]) for at in range(120)]
    lines = [json.dumps(asdict(second) | spoil(at)) for at, second in enumerate(seconds)]
    (folder / "seconds.jsonl").write_text("\n".join(lines) + "\n")
    return outages.main([str(folder), "--minutes", "2"])


def test_a_finished_run_is_only_reported_and_lost_each_side_twice(tmp_path, capsys):
    assert finished_run(tmp_path) == 0
    report = capsys.readouterr().out
    assert report.count("source away for 6 s") == report.count("sink away for 6 s") == 2
    with pytest.raises(SystemExit):
        outages.main([str(tmp_path), "--minutes", "3"])


@pytest.mark.parametrize(
    ("spoil", "word"),
    [
        (lambda at: {"memory_mb": 400 + at / 5}, "GROWING"),
        (lambda at: {"threads": 13 + (at > 100)}, "GROWING"),
        (lambda at: {"gap_seconds": 4} if at == 26 else {}, "NOT HELD"),
        (lambda at: {"silent": 0}, "NOT HELD"),
        (lambda at: {"loud": 0} if at > 85 else {}, "NEVER BACK"),
    ],
)
def test_each_kind_of_failure_is_named(tmp_path, capsys, spoil, word):
    assert finished_run(tmp_path, spoil) == 1 and word in capsys.readouterr().out
