"""The schedule that evens out bursts, on a simulated clock, and then a real stream through the graph."""

import math
import random
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from stream_defence import Config
from stream_defence.pipeline import Graph
from stream_defence.sources import SourceOptions, open_source
from stream_defence.sources.live.playout import Schedule
from tests.pipeline.doubles import Engine, Hooks, Recorder
from tests.rigs.clapper import Pump, write_film
from tests.rigs.publishing import publish, sink_for
from tests.rigs.support import PATIENCE_SECONDS

STEP = 0.04
FILMED = np.arange(1000) * STEP


def play(arrivals, stamps=FILMED):
    """When each frame leaves."""
    schedule, coming, held, left, now = (
        Schedule(),
        list(zip(arrivals, stamps, strict=True))[::-1],
        [],
        [],
        0.0,
    )
    while coming or held:
        due = schedule.due(held[0], len(held)) if held else math.inf
        if coming and coming[-1][0] <= max(due, now):
            now, stamp = coming.pop()
            held.append(schedule.arrive(stamp, now))
        else:
            now = max(due, now)
            schedule.depart(held.pop(0), due, now)
            left.append(now)
    return np.array(left)


def in_bursts(seconds, jitter=0.0):
    chance = random.Random(0)
    late = [chance.uniform(0, jitter) for _ in FILMED]
    return np.array(
        [(burst + 1) * seconds + late[burst] for burst in ((FILMED + 1e-9) // seconds).astype(int)]
    )


@pytest.mark.parametrize(
    "stamps", [FILMED, FILMED % 7, FILMED * math.nan], ids=["timed", "restarts", "untimed"]
)
def test_a_steady_stream_is_not_held(stamps):
    assert play(FILMED, stamps) == pytest.approx(FILMED, abs=1e-6)


@pytest.mark.parametrize("seconds", [0.4, 2, 6])
def test_bursts_come_out_evenly_one_burst_late(seconds):
    left = play(in_bursts(seconds, jitter=seconds / 60))
    steps = np.diff(left[int(2 * seconds / STEP) :])
    assert steps.min() > 0.75 * STEP and steps.max() < 1.3 * STEP
    assert max(left - FILMED) < seconds + 0.25


def test_bursts_without_timestamps_are_spread_too():
    steps = np.diff(play(in_bursts(1), FILMED * math.nan)[75:])
    assert steps.min() > 0.75 * STEP and steps.max() < 1.3 * STEP


def test_the_delay_of_one_stall_is_given_back():
    left = play(np.where((FILMED > 5) & (FILMED < 8), 8, FILMED))
    assert np.diff(left).min() > STEP / 8
    assert max((left - FILMED)[FILMED > 22]) < 0.05


def test_joining_late_in_a_segment_costs_no_lasting_delay():
    left = play(np.maximum(in_bursts(2), 3.5))
    assert max((left - FILMED)[FILMED > 10]) < 2.25


def test_an_http_stream_in_bursts_loses_nothing_in_the_graph(site, tmp_path, monkeypatch):
    monkeypatch.setattr("stream_defence.pipeline.graph.build_stages", Engine(Hooks()).build_stages)
    monkeypatch.setattr("stream_defence.pipeline.graph.STALL_SECONDS", 1)  # 24 frames, for a busy machine
    data = write_film(tmp_path / "zoo.ts", 4).read_bytes()

    def bursts(asked):
        asked.answer(200, {}, data[: len(data) // 2])
        time.sleep(2)
        asked.wfile.write(data[len(data) // 2 :])

    site.routes["/zoo"] = bursts
    sink, notices = Recorder(), []
    source = open_source(f"{site.url}/zoo", options=SourceOptions(timeout_seconds=PATIENCE_SECONDS))
    graph = Graph(source, [sink], Config(), notify=notices.append)
    graph.run()  # which ends, because the server has nothing but the same again
    assert source.info.live
    assert graph.stats.snapshot().dropped == 0
    assert len(sink.written) == 100


def test_a_zeromq_burst_is_spread():
    sink = sink_for(1)
    with ThreadPoolExecutor() as pool:
        pool.submit(publish, sink, 15, live=True, size=(16, 16))
        frames = Pump(open_source(sink.endpoint), []).join().frames
    assert len(frames) == 15
    assert frames[-1].capture_time - frames[0].capture_time > 0.2
