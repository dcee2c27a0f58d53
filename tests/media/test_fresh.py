"""A slow loop over a live source gets new frames, and one over a file gets all."""

import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from stream_defence import Config, defence, subscribe
from stream_defence.media import fresh
from stream_defence.media.fresh import FreshQueue
from stream_defence.pipeline import iterate
from tests.pipeline.doubles import Engine, Hooks, Numbered, our_threads
from tests.rigs.publishing import publish, sink_for
from tests.rigs.support import PATIENCE_SECONDS, X264, ffmpeg, free_port, until


def test_a_hitch_loses_nothing_and_a_long_wait_all_but_the_newest(monkeypatch):
    notices = []
    queue = FreshQueue(notices.append)
    items = iter(queue)
    for seconds, expected in ((3600, [0, 1, 2]), (-1, [2]), (3600, [0, 1, 2])):
        monkeypatch.setattr(fresh, "STALE_SECONDS", seconds)
        for n in range(3):
            queue.put(n)
        assert [next(items) for _ in expected] == expected
    queue.close()
    assert (list(items), len(notices)) == ([], 1)


@pytest.mark.parametrize("live", [True, False])
def test_defence(monkeypatch, live):
    taken = threading.Event()

    def read(n):
        time.sleep(0.005)
        if n == 3:
            taken.wait(PATIENCE_SECONDS)

    source = Numbered(40, Hooks(read=read), live=live)
    monkeypatch.setattr(iterate, "open_source", lambda *_, **__: source)
    monkeypatch.setattr(iterate, "warm_up", lambda *_, **__: None)
    monkeypatch.setattr("stream_defence.pipeline.graph.build_stages", Engine(Hooks()).build_stages)
    frames = defence("any", Config(radius=1))
    next(frames)
    taken.set()
    until(lambda: source.closed or not live)
    time.sleep(2 * fresh.STALE_SECONDS)
    assert [restored.image[0, 0, 0] for restored in frames] == ([39] if live else list(range(1, 40)))


def test_a_slow_loop_over_udp_skips_to_the_present(spawn, monkeypatch):
    monkeypatch.setattr(iterate, "warm_up", lambda *_, **__: None)
    monkeypatch.setattr("stream_defence.pipeline.graph.build_stages", Engine(Hooks()).build_stages)
    url = f"udp://127.0.0.1:{free_port(socket.SOCK_DGRAM)}"
    spawn(ffmpeg(*X264, "-f", "mpegts", url, colour="red", paced=True))
    with closing(defence(url, Config(radius=1))) as frames:
        next(frames)
        slept_from = time.time()
        time.sleep(2)
        assert next(frames).capture_time > slept_from + 0.5  # a queue would give one from before that


@pytest.mark.parametrize("live", [True, False])
def test_subscribe(live):
    sink, taken = sink_for(1), threading.Event()

    def after_each(n):
        taken.wait(PATIENCE_SECONDS)
        time.sleep(0.005)

    with ThreadPoolExecutor() as pool, closing(subscribe(sink.endpoint)) as frames:
        published = pool.submit(publish, sink, 40, live=live, after_each=after_each)
        assert next(frames).index == 0
        taken.set()
        until(lambda: not live or published.done())
        time.sleep(2 * fresh.STALE_SECONDS)
        assert [frame.index for frame in frames] == ([39] if live else list(range(1, 40)))


def test_leaving_a_live_subscription_stops_its_thread():
    sink = sink_for(1)
    with ThreadPoolExecutor() as pool:
        pool.submit(publish, sink, 1, live=True, last=False)
        for _ in subscribe(sink.endpoint):
            assert "stream-defence read-ahead" in our_threads()
            break
    assert "stream-defence read-ahead" not in our_threads()
