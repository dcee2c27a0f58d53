"""The editor's page in headless Chromium."""

import re
import shlex
import signal
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import cv2
import numpy as np
import PIL.Image
import pytest
from playwright.sync_api import expect

from stream_defence.cli.app import execute
from stream_defence.synthetic import Clip, ClipSpec
from tests.cli.support import read_video, started
from tests.rigs.support import COMPILE_SECONDS, X264, encode, number_of, until
from tests.web.editor.support import decode

NAME = '<img src=x onerror="document.title=1"> ' + "and a very long name " * 6 + ".png"
DROP = """files => {
  const dataTransfer = new DataTransfer();
  for (const [name, bytes] of files) dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
  document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""
HIDE = """value => {
  Object.defineProperty(document, "hidden", { value, configurable: true });
  document.dispatchEvent(new Event("visibilitychange"));
}"""
WATCH_TWO_LOOPS = """async () => {
  const seen = [];
  const greyOf = (canvas) => canvas.getContext("2d").getImageData(9, 9, 1, 1).data[1];
  for (let loops = 0; loops < 2; await new Promise(requestAnimationFrame)) {
    const halves = [...document.querySelectorAll("#player:not([hidden]) canvas[width]")];
    const frame = document.getElementById("seek").valueAsNumber;
    loops += frame < seen.at(-1)?.[0];
    if (halves.length) seen.push([frame, ...halves.map(greyOf)]);
  }
  return seen;
}"""
HOLD_ANSWER = """part => {
  const plain = fetch;
  let next = true;
  window.fetch = async (url, request) => {
    const held = next && `${request?.method ?? "GET"} ${url}`.includes(part);
    next &&= !held;
    const answer = await plain(url, request);
    if (held) await new Promise((resolve) => (window.release = resolve));
    return answer;
  };
}"""


@contextmanager
def late_answer(page, part):
    """The next request with that in its method and URL is answered, but the page hears so only afterwards.

    It gives a function that waits for the server's answer.
    """
    page.evaluate(HOLD_ANSWER, part)
    yield lambda: until(lambda: page.evaluate("'release' in window"))
    page.evaluate("release()")


def drop(page, files):
    page.evaluate(DROP, [[name, list(content)] for name, content in files.items()])


def ready(page):
    expect(page.locator("#stage")).to_have_attribute("aria-busy", "false")


def at(page, x, y):
    """Where on the screen these shares of the picture's width and height are."""
    box = page.locator("#before").bounding_box()
    return box["x"] + x * box["width"], box["y"] + y * box["height"]


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=2)
    page.mouse.up()


def on_screen(page):
    return decode(page.screenshot(clip=page.locator("#before").bounding_box()))


def strokes(page, editor, count):
    expect(page.locator("#marks path")).to_have_count(count)
    until(lambda: len(editor.strokes(editor.ids[0])) == count)
    return editor.strokes(editor.ids[0])


def test_drop_heal_clone_undo_export_and_reopen(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("stream_defence.cli.run.prepare_engine", lambda config: None)
    frame = next(iter(Clip(ClipSpec(width=160, height=96, frames=1))))
    exif = PIL.Image.Exif()
    exif[0x010F] = "A camera"
    PIL.Image.fromarray(frame.image[..., ::-1]).save("zoo.png", exif=exif)
    with started("edit", "--no-browser", "--port", 0, text=True) as process:
        page.goto(next(line.split()[-1] for line in process.stderr if line.startswith("editor at")))
        expect(page.locator("#welcome")).to_contain_text("Up to 4 GB")
        drop(page, {"notes.doc": b"words", "zoo.png": Path("zoo.png").read_bytes()})
        expect(page.get_by_role("alert").first).to_contain_text("notes.doc is not a video")
        page.get_by_role("button", name="OK", exact=True).click()
        ready(page)
        page.get_by_role("radiogroup", name="Tool").get_by_text("Heal").click()
        page.mouse.click(*at(page, 0.7, 0.9))
        page.get_by_role("button", name="Try another fill").click()
        page.get_by_role("radiogroup", name="Tool").get_by_text("Clone").click()
        page.mouse.click(*at(page, 0.5, 0.1))
        drag(page, at(page, 0.8, 0.1), at(page, 0.9, 0.1))
        drag(page, at(page, 0.1, 0.5), at(page, 0.9, 0.5))
        expect(page.locator("#marks path")).to_have_count(4)
        page.get_by_role("button", name="Undo").click()
        page.get_by_role("radiogroup", name="Tool").get_by_text("Leave alone").click()
        page.get_by_label("Brush size").fill("120")
        drag(page, at(page, 0.2, 0.02), at(page, 0.2, 0.98))
        expect(page.locator("#quality")).to_have_text("As it will be saved", timeout=COMPILE_SECONDS * 1000)
        expect(page.locator("#marks .settled")).to_have_count(4)
        page.get_by_role("button", name="Export…").click()
        page.get_by_text("The same from a terminal").click()
        command = page.locator("#command").text_content()
        page.get_by_role("button", name="Export", exact=True).click()
        expect(page.locator("#outcome")).to_have_text(f"Saved as zoo-defenced.png in {tmp_path / 'defenced'}")
        with page.expect_download() as download:
            page.get_by_role("link", name="Download").click()
        assert download.value.suggested_filename == "zoo-defenced.png"
        saved = Path(download.value.path()).read_bytes()

        page.keyboard.press("c")
        shown = []
        for key in ("End", "Home"):
            page.get_by_role("slider", name="Wipe").press(key)
            shown.append(cv2.resize(on_screen(page), (160, 96), interpolation=cv2.INTER_AREA)[20:75, 70:150])
        page.locator("#files li").hover()
        page.get_by_role("button", name="Close zoo.png").click()
        expect(page.locator("#welcome")).to_be_visible()
        drop(page, {"renamed.png": Path("zoo.png").read_bytes()})
        expect(page.locator("#marks path")).to_have_class(
            [re.compile(b) for b in ("heal", "heal", "clone", "keep")]
        )
        process.send_signal(signal.SIGINT)
        assert process.wait(COMPILE_SECONDS) == 130
        expect(page.locator("#offline")).to_be_visible()

    result = decode(saved)
    assert (result[:, 26:38] == frame.image[:, 26:38]).all()
    errors = [
        [cv2.absdiff(side, true[20:75, 70:150]).mean() for true in (frame.image, result)] for side in shown
    ]
    assert errors[0][0] < errors[0][1] and errors[1][1] < errors[1][0]
    with PIL.Image.open("defenced/zoo-defenced.png") as picture:
        assert picture.getexif()[0x010F] == "A camera"
    Path("defenced/zoo-defenced.png").unlink()
    assert execute(shlex.split(command)[1:]) == 0
    assert Path("defenced/zoo-defenced.png").read_bytes() == saved


@pytest.fixture
def editor(start, tmp_path, page, monkeypatch):
    """With a photograph of 1600 by 1200 pixels on show."""
    monkeypatch.setattr("stream_defence.web.editor.photo_views.QUICK_AREA", 400)
    cv2.imwrite(str(tmp_path / "plain.png"), np.full((1200, 1600, 3), 90, np.uint8))
    editor = start((tmp_path / "plain.png").rename(tmp_path / NAME))
    page.goto(editor.url)
    ready(page)
    return editor


def test_zoomed_and_moved_strokes_land_under_the_pointer_and_outlast_the_tab(page, editor):
    page.get_by_role("button", name="100%").click()
    before = page.locator("#before").bounding_box()
    drag(page, (400, 300), (440, 330))
    after = page.locator("#before").bounding_box()
    assert (after["width"], after["x"] - before["x"], after["y"] - before["y"]) == (1600, 40, 30)
    page.keyboard.press("f")
    drag(page, at(page, 0.4, 0.45), at(page, 0.55, 0.5))
    (stroke,) = strokes(page, editor, 1)
    assert (stroke["brush"], stroke["width"]) == ("fence", 16)
    assert np.allclose([stroke["points"][0], stroke["points"][-1]], [[640, 540], [880, 600]], atol=1)

    held = at(page, 0.55, 0.5)
    page.mouse.wheel(0, -200)
    expect(page.locator("#zoom-level")).to_have_text("165%")
    assert np.allclose(at(page, 0.55, 0.5), held, atol=2)
    page.reload()
    strokes(page, editor, 1)
    page.get_by_role("button", name="Undo").click()
    strokes(page, editor, 0)


def test_straight_lines_clone_s_source_erasing_one_stroke_and_the_original(page, editor):
    wipe = page.get_by_role("slider", name="Wipe")
    page.keyboard.press("s")
    expect(wipe).to_have_attribute("aria-valuenow", "0")
    page.mouse.click(*at(page, 0.25, 0.25))
    page.keyboard.down("Shift")
    drag(page, at(page, 0.5, 0.5), at(page, 0.75, 0.5))
    page.mouse.click(*at(page, 0.75, 0.75))
    page.keyboard.up("Shift")
    places = [[*stroke["points"], stroke["source"]] for stroke in strokes(page, editor, 2)]
    assert np.allclose(
        places, [[[800, 600], [1200, 600], [400, 300]], [[1200, 600], [1200, 900], [800, 300]]], atol=5
    )
    page.keyboard.press("e")
    page.mouse.click(*at(page, 0.6, 0.5))
    assert strokes(page, editor, 1)[0]["source"] == places[1][2]

    page.get_by_role("button", name="Changes").click()
    expect(page.locator("#changes img").first).to_be_visible()
    page.keyboard.down("b")
    expect(page.locator("#after")).to_be_hidden()
    page.keyboard.up("b")
    expect(page.locator("#after")).to_be_visible()
    page.keyboard.press("c")
    expect(wipe).to_have_attribute("aria-valuenow", "50")
    page.get_by_role("button", name="Export as masks…").click()
    until(lambda: all(editor.item(editor.ids[0])["export"][mask] for mask in ("changed", "guessed")))
    expect(page.get_by_label("A mask of what was guessed")).to_be_checked()


def test_a_clip_plays_and_is_exported_between_its_in_and_out_points(page, start, tmp_path, monkeypatch):
    monkeypatch.setattr("stream_defence.web.editor.viewer.REST_SECONDS", 0)
    page.goto(start(encode(tmp_path / "greys.mp4", *X264, size="64x24")).url)
    expect(page.get_by_role("button", name="No fence was found in frames 0 to 39")).to_be_visible(
        timeout=COMPILE_SECONDS * 1000
    )
    for frame, point in [(10, "In"), (15, "Out")]:
        page.get_by_role("slider", name="Frame").fill(str(frame))
        page.get_by_role("button", name=point, exact=True).click()
    expect(page.get_by_role("button", name="Out", exact=True)).to_have_attribute("aria-pressed", "true")
    page.get_by_role("button", name="Play").click()
    played = page.evaluate(WATCH_TWO_LOOPS)
    assert all(10 <= frame <= 15 for frame, _, _ in played)
    assert all(
        abs(number_of(np.uint8([[[grey] * 3]])) - frame) <= 1 for frame, *greys in played for grey in greys
    )
    page.get_by_role("button", name="Pause").click()

    page.get_by_role("button", name="Export…").click()
    expect(page.get_by_role("radio", name=re.compile("Best about"))).to_be_checked(
        timeout=COMPILE_SECONDS * 1000
    )
    page.get_by_label("Format").select_option("Matroska, FFV1, lossless")
    page.get_by_label("Out point").fill("13")
    page.get_by_role("button", name="Export", exact=True).click()
    expect(page.locator("#outcome")).to_contain_text("Saved as greys-defenced-10-to-13.mkv")
    assert list(map(number_of, read_video(tmp_path / "out/greys-defenced-10-to-13.mkv"))) == [10, 11, 12, 13]


def test_a_burst_that_is_dropped_can_be_merged(page, start, tmp_path):
    editor, scene = (
        start(),
        cv2.resize(np.random.default_rng(0).integers(0, 256, (3, 20, 3), np.uint8), (200, 24)),
    )
    shots = {f"{n}.png": scene[:, n - 9 :][:, :160] for n in (11, 9, 10)}
    page.goto(editor.url)
    drop(page, {name: cv2.imencode(".png", shot)[1].tobytes() for name, shot in shots.items()})
    page.get_by_role("button", name="Merge this burst of 3 into one").click()
    expect(page.locator("#finding")).to_have_text("Merged from 3 photographs", timeout=COMPILE_SECONDS * 1000)
    assert np.array_equal(cv2.imread(str(tmp_path / "out/10-merged.tif")), shots["10.png"])
    assert editor.state()["items"][-1]["export"]["format"] == "PNG"


def test_shots_that_were_not_offered_as_a_burst_can_be_ticked_and_merged(page, start, tmp_path, plain):
    for n in range(4):
        cv2.imwrite(str(tmp_path / f"{n}.png"), np.full((24, 160, 3), 90 + n, np.uint8))
    editor = start(*sorted(tmp_path.glob("?.png")), plain)
    for ids, cause in [(editor.ids[:1], b"not 1"), (editor.ids[3:], b"of one size")]:
        assert cause in editor.order(ids[0], "merge", ids)[1]
    page.goto(editor.url)
    page.keyboard.press("h")
    page.get_by_role("button", name="Merge a burst…").click()
    expect(page.locator("#shots label")).to_have_text([f"{n}.png" for n in range(4)])
    expect(page.get_by_role("button", name="Merge", exact=True)).to_be_disabled()
    for name in ("2.png", "3.png"):
        page.get_by_role("checkbox", name=name).check()
    page.get_by_role("button", name="Merge", exact=True).click()
    expect(page.locator("#finding")).to_have_text("Merged from 3 photographs", timeout=COMPILE_SECONDS * 1000)
    expect(page.locator("#name")).to_have_text("2-merged.tif")


def test_in_a_clip_each_other_fill_is_copied_from_another_place_beside_the_stroke(page, start, tmp_path):
    editor = start(encode(tmp_path / "greys.mp4", *X264, size="64x24"))
    page.goto(editor.url)
    ready(page)
    page.keyboard.press("h")
    drag(page, at(page, 0.4, 0.5), at(page, 0.6, 0.5))
    for count in range(1, 4):
        strokes(page, editor, count)
        page.get_by_role("button", name="Try another fill").click()
    heal, *fills = strokes(page, editor, 4)
    assert all((fill["brush"], fill["points"]) == ("clone", heal["points"]) for fill in fills)
    ways = np.subtract([fill["source"] for fill in fills], heal["points"][0])
    assert len(np.unique(ways, axis=0)) == 3 and (np.abs(ways[:, 1]) > heal["width"] / 2).all()
    assert np.allclose(ways[:2, 0], 0, atol=0.5)  # straight across is nearest


def test_a_hidden_tab_holds_no_connection_and_catches_up_when_it_is_shown(page, editor):
    with page.expect_event("requestfailed", lambda request: "/state" in request.url):
        expect(page.locator("#quality")).to_contain_text("Quick view")
        page.evaluate(HIDE, True)
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    editor.do(editor.ids[0], "stroke", {"frame": 0, "brush": "heal", "width": 9, "points": [[9, 9]]})
    editor.view(editor.ids[0], 0, "quick")
    expect(page.locator("#offline")).to_be_hidden()
    assert asked == []
    page.evaluate(HIDE, False)
    strokes(page, editor, 1)


def test_painting_undoing_and_redoing_by_keyboard(page, editor):
    page.get_by_role("application").focus()
    for key in (
        "1",
        "l",
        "]",
        "Enter",
        "ArrowDown",
        "Escape",
        "Enter",
        "Shift+ArrowRight",
        "ArrowUp",
        "Enter",
    ):
        page.keyboard.press(key)
    (stroke,) = strokes(page, editor, 1)
    assert (stroke["brush"], stroke["points"]) == ("keep", [[800, 608], [840, 608], [840, 600]])
    assert stroke["width"] > 16
    page.keyboard.press("Control+z")
    strokes(page, editor, 0)
    expect(page.get_by_role("button", name="Redo")).to_be_enabled()
    page.keyboard.press("Control+Shift+z")
    assert strokes(page, editor, 1) == [stroke]


def test_a_stroke_that_is_undone_before_the_page_has_read_it_back_goes(page, editor):
    page.keyboard.press("f")
    with late_answer(page, "/marks") as answered:
        page.mouse.click(*at(page, 0.25, 0.5))
        answered()
        page.keyboard.press("Control+z")
        expect(page.get_by_role("button", name="Redo")).to_be_enabled()
    strokes(page, editor, 0)


def test_a_late_answer_does_not_bring_an_older_state_back(page, editor, monkeypatch):
    monkeypatch.setattr("stream_defence.web.editor.routes.POLL_SECONDS", 3600)
    switch = page.get_by_role("switch", name="There is a fence")
    expect(page.locator("#quality")).to_contain_text("Quick view")
    with late_answer(page, "POST") as answered:
        switch.click()
        answered()
        editor.do(editor.ids[0], "undo")
        expect(page.get_by_role("button", name="Redo")).to_be_enabled()
    expect(switch).not_to_be_checked()
    expect(page.get_by_role("button", name="Redo")).to_be_enabled()


def test_on_a_phone_one_finger_paints_two_zoom_and_names_stay_text(page, editor):
    page.set_viewport_size({"width": 360, "height": 700})
    page.get_by_role("radiogroup", name="Tool").get_by_text("Fence").click()
    screen = page.context.new_cdp_session(page)

    def touch(*steps):
        for kind, points in zip(
            ["touchStart", *["touchMove"] * (len(steps) - 1), "touchEnd"], [*steps, []], strict=True
        ):
            fingers = [{"x": x, "y": y, "id": id} for id, (x, y) in enumerate(points)]
            screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})

    width, (x, y) = page.locator("#before").bounding_box()["width"], at(page, 0.5, 0.25)
    touch([(x - 40, y), (x + 40, y)], [(x - 80, y), (x + 80, y)])
    until(lambda: abs(page.locator("#before").bounding_box()["width"] - 2 * width) < 2)
    touch([at(page, 0.4, 0.25)], [at(page, 0.6, 0.25)])
    (stroke,) = strokes(page, editor, 1)
    assert np.allclose(stroke["points"], [[640, 300], [960, 300]], atol=4)
    assert page.locator("#name").text_content() == NAME and page.locator("img[onerror]").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_stroke_in_a_clip_belongs_to_the_frame_on_show(page, start, tmp_path, plain):
    complaints = []
    page.on("console", lambda message: complaints.append(message.text))
    editor = start(encode(tmp_path / "greys.mp4", *X264, size="64x24"), plain)
    page.goto(editor.url)
    expect(page.locator("#frame")).to_have_text("0 / 39")
    page.get_by_role("slider", name="Frame").fill("30")
    page.get_by_role("button", name="Next frame").click()
    expect(page.locator("#before img")).to_have_attribute("src", re.compile("/31/before"))
    expect(page.locator("#after img")).to_be_visible()
    ready(page)
    assert [number_of(half) for half in np.array_split(on_screen(page), 2, axis=1)] == [31, 31]
    page.keyboard.press("f")
    page.mouse.click(*at(page, 0.25, 0.5))
    assert strokes(page, editor, 1)[0]["frame"] == 31
    page.keyboard.press(",")
    expect(page.locator("#marks path")).to_have_count(0)
    page.get_by_role("button", name="Go to the strokes on frame 31").click()
    expect(page.locator("#marks path")).to_have_count(1)

    page.get_by_role("button", name="Save all").click()
    expect(page.locator("#files .note")).to_have_text(["Saved", "Saved"], timeout=COMPILE_SECONDS * 1000)
    assert complaints == []


def test_the_page_carries_on_with_an_editor_that_is_started_again(page, start, editor, tmp_path):
    editor.close()
    expect(page.locator("#offline")).to_be_visible()
    again = start(tmp_path / NAME, port=urlsplit(editor.url).port)
    expect(page.locator("#offline")).to_be_hidden()
    page.keyboard.press("f")
    page.mouse.click(*at(page, 0.25, 0.5))
    strokes(page, again, 1)
    expect(page.locator("#quality")).to_contain_text("Quick view")
