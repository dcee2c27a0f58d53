import itertools
import sys
from dataclasses import replace

import numpy as np
import pytest

from stream_defence import Config
from tools import soak

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the soak reads /proc")
STEADY = soak.Sample(memory_mb=200, threads=8, descriptors=20)


def test_growth_while_settling_and_the_allocators_wander_are_flat():
    samples = [soak.Sample(100, 2, 5), STEADY, replace(STEADY, memory_mb=204), STEADY]
    assert soak.verdict(samples) == (True, "flat: +4.0 MB, +0 threads, +0 descriptors")


@pytest.mark.parametrize("leak", [{"memory_mb": 211}, {"threads": 9}, {"descriptors": 21}])
def test_each_kind_of_leak_fails(leak):
    flat, line = soak.verdict([STEADY, STEADY, replace(STEADY, **leak), STEADY])
    assert not flat and line.startswith("GROWING")


def test_a_short_run_is_sampled_throughout(monkeypatch, capsys):
    monkeypatch.setattr(soak, "footage", lambda w, h: itertools.repeat(np.zeros((h, w, 3), np.uint8)))
    samples, _ = soak.soak(55, 32, 18, Config(preset="paper", radius=1))
    assert [int(row.split()[0]) for row in capsys.readouterr().out.splitlines()[1:]] == list(range(5, 51, 5))
    assert all(s.memory_mb > 10 and s.threads > 1 and s.descriptors > 3 for s in samples)


@pytest.mark.parametrize(("received", "code"), [(500, 0), (0, 1)])
def test_a_run_that_delivered_nothing_fails(monkeypatch, received, code):
    monkeypatch.setattr(soak, "soak", lambda *arguments: ([STEADY] * soak.SAMPLES, received))
    assert soak.main([]) == code


@pytest.mark.parametrize("option", [("--size", "big"), ("--frames", "12"), ("--preset", "quick")])
def test_a_bad_option_is_named(option, capsys):
    with pytest.raises(SystemExit):
        soak.main(option)
    assert option[1] in capsys.readouterr().err.splitlines()[-1]
