"""Which frames the editor shows, and how they are restored."""

import os
import shlex
from functools import partial

import av
import cv2
import numpy as np
import pytest

from stream_defence.cli.app import execute
from stream_defence.engine.guidance.given import Stroke
from stream_defence.errors import DefenceError
from stream_defence.frame import Restored, Status
from stream_defence.synthetic import Clip, ClipSpec
from stream_defence.web.editor import clip_views, footage, photo_views, store, viewer
from stream_defence.web.editor.finding import finding_of
from stream_defence.web.editor.pictures import GUESSED
from stream_defence.web.editor.store import Quality, Store
from stream_defence.web.editor.subject import Work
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
    monkeypatch.setattr(photo_views, "QUICK_AREA", 160 * 96)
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
    monkeypatch.setattr(viewer, "REST_SECONDS", 0)
    for name, value in {"FAR_FRAMES": 4, "NEAR_REACH": 2, "QUICK_STROKE_REACH": 4}.items():
        monkeypatch.setattr(clip_views, name, value)
    clip = write_clip(tmp_path / "zoo.mp4", frames=16)
    editor = start(clip)
    (id,) = editor.ids
    editor.do(id, "assume", True)
    editor.do(id, "stroke", stroke(13, "keep", 130, [(30, 0), (30, 96)]))
    editor.do(id, "choose", ["preset", "live"])
    changes, put, before = [], store.Store.put, read_video(clip)[5]

    def note(self, sheet):
        if sheet.key[-1] == 5:
            changes.append(change(before, cv2.imread(str(sheet.path))))
        put(self, sheet)

    monkeypatch.setattr(store.Store, "put", note)
    editor.workspace.items[id].footage.start_counting(lambda: None)
    until(lambda: editor.item(id)["counted"] == 16)
    editor.view(id, 5, "exact")
    assert [left < right / 3 for left, right in changes] == [False, True, True]


def test_long_work_holds_up_no_quick_view_and_ends_only_when_it_is_of_no_use(
    start, plain, tmp_path, monkeypatch
):
    monkeypatch.setattr(viewer, "REST_SECONDS", 0)
    plan, drafts = photo_views.PhotoSubject.long_work, []

    def endless(subject):
        drafts.append(tmp_path / f"draft-{len(drafts)}")
        return (work := plan(subject)) and Work(partial(write_for_ever, drafts[-1]), work.serves)

    monkeypatch.setattr(photo_views.PhotoSubject, "long_work", endless)
    editor = start(plain)
    (id,) = editor.ids
    editor.view(id, 0, "quick")
    until(lambda: drafts[-1].exists())
    draft = drafts[-1]
    editor.do(id, "stroke", stroke(brush="heal"))
    editor.view(id, 0, "quick")
    assert drafts[-1] is draft and draft.exists()
    editor.do(id, "assume", True)
    editor.view(id, 0, "quick")
    until(lambda: not draft.exists())


def test_a_photograph_s_view_has_the_command_s_pixels_and_a_touch_needs_no_network(
    start, tmp_path, monkeypatch
):
    monkeypatch.setattr(viewer, "REST_SECONDS", 0)
    monkeypatch.setattr("stream_defence.cli.run.prepare_engine", lambda config: None)
    cv2.imwrite(str(tmp_path / "zoo.png"), next(iter(Clip(ClipSpec(width=160, height=96, frames=1)))).image)
    editor = start(tmp_path / "zoo.png")
    (id,) = editor.ids
    editor.do(id, "stroke", stroke(0, "heal", 12, [(100, 20)]))
    editor.do(id, "stroke", stroke())
    editor.view(id, 0, "exact")
    with monkeypatch.context() as patch:
        patch.setattr(viewer, "REST_SECONDS", 3600)
        patch.setattr(photo_views, "build_stages", pytest.fail)
        editor.do(id, "stroke", stroke(0, "heal", 14, [(60, 60), (80, 70)]))
        editor.do(id, "stroke", stroke(0, "clone", 10, [(70, 60)], source=[20, 70]))
        editor.do(id, "stroke", stroke(0, "keep", 20, [(130, 70)]))
        editor.view(id, 0, "exact")
    sheets = editor.workspace.viewer._focus.subject.view().sheets
    assert [sheet.is_whole for sheet in sheets] == [True, False, False, False]
    assert execute(shlex.split(editor.item(id)["command"])[1:]) == 0
    saved = cv2.imread(str(tmp_path / "out/zoo-defenced.png"))
    assert np.array_equal(photo_views._load(sheets).image, saved)
    assert cv2.absdiff(editor.shown(), saved).mean() < 3
    overlay = editor.shown("png")[..., ::-1]
    assert (tuple(overlay[65, 70]), overlay[70, 130].max()) == (GUESSED, 0)
    assert (overlay[..., 2] > overlay[..., 0]).any()  # what was changed, and not guessed, is blue


def test_a_large_stroke_is_first_shown_small_with_the_fill_that_is_saved(start, tmp_path, monkeypatch):
    def restored_at_once(given, stages):
        return Restored(given.copy(), np.zeros(given.shape[:2], np.uint8), 0, Status())

    def work(subject):
        subject.quick_work()(store.put, lambda: True)
        return subject.view()

    monkeypatch.setattr(photo_views, "restore_alone", restored_at_once)
    monkeypatch.setattr(photo_views, "build_stages", lambda *_: None)
    scene = cv2.resize(np.random.default_rng(0).integers(0, 256, (30, 40, 3), np.uint8), (1200, 900))
    cv2.imwrite(str(tmp_path / "scene.png"), scene)
    editor, store = start(tmp_path / "scene.png"), Store()
    (id,), (item,) = editor.ids, editor.workspace.items.values()
    subject = partial(photo_views.PhotoSubject, item, store, tmp_path)
    work(subject())
    subject().long_work().task(store.put)

    editor.do(id, "stroke", stroke(0, "heal", 90, [(100, 100), (1100, 800)]))
    quality, (rough,) = work(subject())
    assert quality == Quality.QUICK and np.prod(rough.size) < 1200 * 900 / 3
    editor.do(id, "stroke", stroke(0, "heal", 20, [(1000, 100)]))
    assert [sheet.size for sheet in work(subject()).sheets] == [rough.size] * 2
    assert subject().quick_work() is None
    subject().long_work().task(store.put)
    quality, sheets = work(subject())
    assert quality == Quality.EXACT and [sheet.size for sheet in sheets] == [(1200, 900)] * 2

    first, saved = photo_views._load([rough]), photo_views._load(sheets[:1])
    errors = [
        cv2.absdiff(first.image, cv2.resize(image, rough.size))[first.guessed > 0].mean()
        for image in (saved.image, scene)
    ]
    assert errors[0] < 3 and errors[1] > 20


def test_wide_guesses_before_detail_are_pointed_to_until_they_are_healed():
    image, guessed = (
        np.random.default_rng(0).integers(0, 256, (400, 600, 3), np.uint8),
        np.zeros((400, 600), np.uint8),
    )
    image[:, 400:], guessed[::40] = 200, 255
    for centre, radius in [((100, 100), 12), ((300, 300), 20), ((520, 200), 30)]:
        cv2.circle(guessed, centre, radius, 255, -1)
    places = finding_of(image, guessed, (), found=True).places
    assert np.allclose(np.multiply(places, (600, 400)), [(300, 300), (100, 100)], atol=2)
    assert finding_of(image, guessed, [Stroke(0, "heal", 40, ((300, 300),))], found=True).places == places[1:]


def test_a_clip_that_was_away_is_counted_when_it_is_back(start, tmp_path):
    editor = start(clip := encode(tmp_path / "a.mp4", *X264, frames=9, size="64x24"))
    clip.rename(tmp_path / "away")
    editor.do(editor.ids[0], "look", 0)
    until(lambda: editor.state()["view"]["error"])
    assert editor.state()["view"]["error"] == "a.mp4 does not exist"
    (tmp_path / "away").rename(clip)
    assert editor.count(editor.ids[0]) == 9 and editor.item(editor.ids[0])["notices"] == []


def test_a_worker_that_dies_is_reported_and_replaced(tmp_path):
    worker, pids = Worker(), []
    with pytest.raises(DefenceError, match="stopped unexpectedly"):
        worker.run(die, print, lambda: True)
    assert not worker.run(partial(write_for_ever, tmp_path / "draft"), pids.append, lambda: not pids)
    assert pids != [os.getpid()] and list(tmp_path.iterdir()) == []


def test_old_views_make_way_for_new_ones(start, plain, monkeypatch):
    monkeypatch.setattr(store, "STORED_BYTES", 1)
    editor = start(plain)
    for width in (1, 2, 3):
        editor.do(editor.ids[0], "stroke", stroke(width=width))
        editor.view(editor.ids[0], 0, "quick")
    assert len(list(editor.workspace.scratch.glob("*.jpg"))) == 1
