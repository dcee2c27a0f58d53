"""Which frames the editor shows, and how they are restored."""

import os
from functools import partial

import av
import cv2
import numpy as np
import pytest

from stream_defence.errors import DefenceError
from stream_defence.synthetic import Clip, ClipSpec
from stream_defence.web.editor import footage, render, viewer
from stream_defence.web.editor.worker import Worker
from tests.cli.support import read_video, write_clip
from tests.rigs.support import X264, encode, number_of, until
from tests.web.editor.support import decode, die, stroke, write_for_ever


def uneven(folder):
    """Its frames come ever more slowly, over ten seconds."""
    with av.open(folder / "uneven.mp4", "w") as container:
        stream = container.add_stream("libx264", rate=25, options={"g": "8"})
        stream.codec_context.width, stream.codec_context.height = 64, 24
        for number in range(50):
            frame = av.VideoFrame.from_ndarray(
                np.full((24, 64, 3), round((4 + 4 * number) * 255 / 219), np.uint8)
            )
            frame.pts = number + number**2 // 12
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return folder / "uneven.mp4", list(range(50))


def joined(folder):
    """Two recordings end to end, so that its clock starts again."""
    parts = [encode(folder / f"{count}.ts", *X264, frames=count, size="64x24") for count in (45, 40)]
    (folder / "joined.ts").write_bytes(b"".join(part.read_bytes() for part in parts))
    return folder / "joined.ts", [*range(45), *range(40)]


@pytest.mark.parametrize("make", [uneven, joined])
def test_frames_have_the_numbers_that_run_counts(start, tmp_path, monkeypatch, make):
    monkeypatch.setattr(footage, "CACHE_BYTES", 0)
    monkeypatch.setattr(footage, "MOST_THUMBNAILS", 10)
    path, greys = make(tmp_path)
    editor = start(path)
    (id,) = editor.ids
    assert editor.count(id) == len(greys)
    for frame in (len(greys) - 1, 0, 47, 1, 30):
        assert number_of(decode(editor.get(f"/items/{id}/{frame}/before"))) == greys[frame]
        assert number_of(editor.view(id, frame, "quick")) == greys[frame]
    assert abs(number_of(decode(editor.get(f"/items/{id}/30/thumbnail"))) - 30) <= 8


def change(before, after):
    """In the left third of the picture, and in the right third."""
    difference = cv2.absdiff(cv2.resize(before, after.shape[1::-1], interpolation=cv2.INTER_AREA), after)
    return [third.mean() for third in np.array_split(difference, 3, axis=1)[::2]]


def test_a_quick_view_is_small_and_its_strokes_are_scaled(start, tmp_path, monkeypatch):
    monkeypatch.setattr(render, "QUICK_PHOTO_AREA", 160 * 96)
    small = next(iter(Clip(ClipSpec(width=160, height=96, frames=1)))).image
    cv2.imwrite(
        str(tmp_path / "zoo.png"),
        photo := cv2.resize(small, None, fx=4, fy=4, interpolation=cv2.INTER_NEAREST),
    )
    editor = start(tmp_path / "zoo.png")
    (id,) = editor.ids
    editor.do(id, "assume", True)
    assert min(change(photo, editor.view(id, 0, "quick"))) > 4
    editor.do(id, "stroke", stroke(0, "keep", 240, [(110, 0), (110, 384)]))
    after = editor.view(id, 0, "quick")
    left, right = change(photo, after)
    assert after.shape == small.shape and left < 3 and right > 4


def test_a_stroke_on_a_far_frame_reaches_the_view_of_a_long_clip(start, tmp_path, monkeypatch):
    for name, value in {"REST_SECONDS": 0, "FAR_FRAMES": 10, "NEAR_REACH": 2}.items():
        monkeypatch.setattr(viewer, name, value)
    monkeypatch.setattr(render, "QUICK_STROKE_REACH", 4)
    clip = write_clip(tmp_path / "zoo.mp4", frames=16)
    editor = start(clip)
    (id,) = editor.ids
    editor.do(id, "assume", True)
    editor.do(id, "stroke", stroke(13, "keep", 130, [(30, 0), (30, 96)]))
    changes, store, before = {}, viewer.Viewer._store, read_video(clip)[5]

    def note(self, focus, view):
        if isinstance(view, render.View) and view.frame == 5:
            changes[view.quality.name] = change(before, cv2.imread(str(view.path)))
        store(self, focus, view)

    monkeypatch.setattr(viewer.Viewer, "_store", note)
    editor.workspace.items[id].footage.start_counting(lambda: None)
    until(lambda: editor.item(id)["counted"] == 16)
    editor.view(id, 5, "exact")
    assert [(name, left < right / 3) for name, (left, right) in changes.items()] == [
        ("QUICK", False),
        ("NEAR", True),
        ("EXACT", True),
    ]


def test_long_work_holds_up_no_quick_view_and_ends_when_it_is_superseded(start, plain, tmp_path, monkeypatch):
    monkeypatch.setattr(viewer, "REST_SECONDS", 0)
    monkeypatch.setattr(viewer.Viewer, "_plan", lambda self, focus: endless(tmp_path / focus.revision.key))
    editor = start(plain)
    (id,) = editor.ids
    editor.view(id, 0, "quick")
    until((draft := tmp_path / editor.item(id)["key"]).exists)
    monkeypatch.setattr(viewer.Viewer, "_quality", lambda self, focus: 3 * bool(self.view(focus.subject, 0)))
    editor.do(id, "stroke", stroke())
    editor.view(id, 0, "quick")
    until(lambda: not draft.exists())


def endless(path):
    task = partial(write_for_ever, path)
    task.kept, task.first = range(1), 0
    return task


def test_a_worker_that_dies_is_reported_and_replaced(tmp_path):
    worker, pids = Worker(), []
    with pytest.raises(DefenceError, match="stopped unexpectedly"):
        worker.run(die, print, lambda: True)
    assert not worker.run(partial(write_for_ever, tmp_path / "draft"), pids.append, lambda: not pids)
    assert pids != [os.getpid()] and list(tmp_path.iterdir()) == []


def test_old_views_make_way_for_new_ones(start, plain, monkeypatch):
    monkeypatch.setattr(viewer, "STORED_BYTES", 1)
    editor = start(plain)
    for width in (1, 2, 3):
        editor.do(editor.ids[0], "stroke", stroke(width=width))
        editor.view(editor.ids[0], 0, "quick")
    assert len(list(editor.workspace.scratch.iterdir())) == 1
