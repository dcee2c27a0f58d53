"""What `Defencer` promises its caller, whatever the picture."""

import gc
import json
import os
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from stream_defence import Defencer, UsageError, defence
from stream_defence.compute.pool import WorkerPool
from tests.engine.footage import (
    assert_same,
    config,
    feed,
    images,
    rendered,
    restore,
    restore_in_stages,
    restored,
    score,
)

pytestmark = pytest.mark.filterwarnings("error")


def short():
    return images("small")[:12]


@pytest.fixture(scope="module")
def expected():
    results = restore(short())
    assert all(result.status.fence_found for result in results)
    return results


@pytest.mark.parametrize("radius", [1, 2, 7, 30])
def test_each_frame_comes_out_exactly_radius_frames_late(radius):
    defencer, frames = Defencer(config(radius=radius)), rendered("small")[: radius + 10]
    pushed = [defencer.push(frame.image) for frame in frames]
    assert pushed[:radius] == [None] * radius
    assert [result.index for result in pushed[radius:]] == list(range(10))
    assert [result.index for result in defencer.flush()] == list(range(10, radius + 10))
    assert score(pushed[-3:], frames[7:10]) > 28


@pytest.mark.parametrize("radius", [2, 7])
def test_a_frame_depends_on_none_beyond_its_window(radius):
    """Every result is kept until the end, so this also shows that none is written to later."""
    one, other = (restore(short() + rest, radius=radius) for rest in (images("small")[12:18], short()[:6]))
    assert_same(one[: 12 - radius], other[: 12 - radius])
    assert (one[11].image != other[11].image).any()


@pytest.mark.parametrize("count", [0, 1, 2, 6, 7, 8])
def test_a_short_clip_gives_every_frame(count):
    assert [result.index for result in restore(short()[:count])] == list(range(count))


@pytest.mark.parametrize("name", ["small", "subject", "rail", "mesh"])
def test_only_pixels_with_some_pof_change(name):
    for result, image in zip(restored(name), images(name), strict=True):
        assert (result.image.dtype, result.image.shape) == (np.uint8, image.shape)
        assert (result.pof.dtype, result.pof.shape) == (np.float32, image.shape[:2])
        assert 0.05 < (result.pof == 0).mean() < 0.95
        assert result.pof_grey[(result.image != image).any(axis=2)].min() > 0


def test_the_caller_may_reuse_its_buffer_and_spoil_the_results(expected):
    defencer, buffer = Defencer(config()), np.empty_like(short()[0])
    for image in short():
        buffer[:] = image
        if (result := defencer.push(buffer)) is not None:
            assert_same([result], [expected[result.index]])
            result.image[:], result.pof_grey[:] = 0, 255
        buffer[:] = 0
    assert_same(defencer.flush(), expected[5:])


LAYOUTS = {
    "writable": np.copy,
    "read-only": lambda image: np.frombuffer(image.tobytes(), np.uint8).reshape(image.shape),
    "column-major": np.asfortranarray,
    "reversed": lambda image: image[::-1, ::-1, ::-1].copy()[::-1, ::-1, ::-1],
    "cropped from BGRA": lambda image: np.pad(image, ((1, 1), (2, 2), (0, 1)))[1:-1, 2:-2, :3],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_run_gives_the_same_pixels_in_any_memory_layout(layout, expected):
    assert_same(restore([LAYOUTS[layout](image) for image in short()]), expected)


def test_after_a_flush_a_new_stream_starts_from_nothing(expected):
    defencer = Defencer(config())
    for image in images("light")[:9]:
        defencer.push(image)
    unread = defencer.flush()
    assert_same(feed(defencer, short()), expected)
    assert [(result.index, result.image.shape) for result in unread] == [
        (index, (270, 480, 3)) for index in range(2, 9)
    ]
    assert list(defencer.flush()) == []


def test_no_thread_is_started(monkeypatch, expected):
    started = []
    monkeypatch.setattr(threading.Thread, "start", lambda thread: started.append(thread))
    assert_same(restore(short()), expected)
    assert not started


def test_the_threaded_graph_gives_the_same_pixels():
    assert_same(list(defence(images("light"), config())), restored("light"))


@pytest.mark.parametrize(("workers", "preset"), [(2, "live"), (8, "live"), (3, "best")])
def test_a_pool_gives_the_same_pixels(workers, preset):
    with ThreadPoolExecutor(workers - 1) as pool:
        results = restore_in_stages(short(), WorkerPool(pool, workers), preset=preset)
    assert results[6].status.fence_found
    assert_same(results, restore(short(), preset=preset))


def test_the_most_neighbours_are_no_worse_than_four():
    results = restore(images("small")[:34], radius=30, neighbours=60)  # past OpenCV's 128 channels
    frames = rendered("small")[:34]
    assert score(results, frames) > score(restored("small")[:34], frames) - 2


def test_the_most_effort_gives_every_frame():
    results = restore(short()[:9], preset="best", refinements=10)
    assert [(result.index, result.status.fence_found) for result in results] == [(n, True) for n in range(9)]


def test_a_wrong_config_is_named():
    with pytest.raises(UsageError, match="must be a Config, not str"):
        Defencer("best")


def test_the_pixels_do_not_depend_on_the_libraries_threads():
    code = (
        "from zlib import crc32; from tests.engine.footage import *;"
        "print([crc32(r.image) for r in restore(images('light')[:9], detail=2)])"
    )
    sums = {
        subprocess.check_output(
            [sys.executable, "-c", code],
            cwd=Path(__file__).parents[2],
            env=os.environ | {"OPENBLAS_NUM_THREADS": count, "OPENCV_FOR_THREADS_NUM": count},
        )
        for count in "12"
    }
    assert len(sums) == 1


def test_memory_does_not_grow_with_the_stream():
    there_and_back = images("small")[:16] + images("small")[16:0:-1]
    defencer, held = Defencer(config()), []
    tracemalloc.start()
    try:
        for _ in range(9):
            gc.collect()
            tracemalloc.reset_peak()
            found = [result.status.fence_found for result in map(defencer.push, there_and_back) if result]
            held.append(tracemalloc.get_traced_memory()[1])
    finally:
        tracemalloc.stop()
    assert all(found)
    assert max(held[3:]) < 1.1 * max(held[:3])  # a peak wanders with what the shot needs just then


@pytest.mark.parametrize("preset", ["live", "best"])
def test_warm_up_leaves_no_kernel_to_compile(preset, tmp_path):
    """In a process of its own, as other tests have loaded the kernels into this one."""
    np.save(tmp_path / "clip.npy", images("light")[:10] + images("no fence")[:5])
    command = [sys.executable, "-m", "tests.engine.late_kernels", preset, tmp_path / "clip.npy"]
    output = subprocess.run(command, cwd=Path(__file__).parents[2], stdout=subprocess.PIPE, check=True)
    report = json.loads(output.stdout)
    assert report["warmed"] > 20
    assert report["late"] == []
