"""Make the picture of the editor for the README, from the demo's clip.

    python tools/screenshot.py docs/editor.webp

It needs Playwright, and Chromium on the path.
"""

import argparse
import io
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import av
import cv2
from PIL import Image
from playwright.sync_api import Page, expect, sync_playwright

from stream_defence.synthetic.showcase import DEMO_SPEC, DemoClip

SPEC = replace(DEMO_SPEC, frames=60)
FRAME = 24
WIRE = (0.109, 0.605), (0.277, 0.247)
"""The ends of a stroke along one wire of that frame, as shares of the picture's sides."""
AS_HOME = """(code, folder) => {
  const copy = Object.assign(code.cloneNode(), { textContent: code.textContent.replaceAll(folder, "~") });
  code.after(copy);
  code.hidden = true;
}"""
"""Shows the temporary folder as a user's home, which it stands for."""
WEBP_QUALITY = 80
PATIENCE_MILLISECONDS = 300_000


def write_footage(folder: Path) -> list[str]:
    images = [frame.image for frame in DemoClip(SPEC)]
    with av.open(folder / "lemurs.mp4", "w") as container:
        stream = container.add_stream("libx264", rate=30, options={"crf": "14"})
        assert isinstance(stream, av.VideoStream)
        stream.codec_context.width, stream.codec_context.height = SPEC.width, SPEC.height
        for image in images:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(image, "bgr24")))
        container.mux(stream.encode())
    cv2.imwrite(str(folder / "portrait.jpg"), images[-1][20:220, 170:490])
    return ["lemurs.mp4", "portrait.jpg"]


def pose(page: Page, folder: Path) -> None:
    """Paint one stroke, and wait for its result."""
    page.get_by_role("slider", name="Frame").fill(str(FRAME))
    expect(page.locator(f"#after img[src*='/{FRAME}/']")).to_be_visible()
    expect(page.locator("#stage")).to_have_attribute("aria-busy", "false")
    page.get_by_role("radiogroup").get_by_text("Fence").click()
    page.get_by_label("Brush size").fill("10")
    box = page.locator("#before").bounding_box()
    assert box
    start, end = ((box["x"] + x * box["width"], box["y"] + y * box["height"]) for x, y in WIRE)
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=8)
    page.mouse.up()
    expect(page.locator("#command")).to_contain_text("--marks")
    expect(page.locator("#quality")).to_have_text("As it will be saved")
    page.locator("#command").evaluate(AS_HOME, str(folder))


def photograph_the_editor(folder: Path) -> bytes:
    command = [
        sys.executable,
        "-m",
        "stream_defence",
        "edit",
        "--no-browser",
        "--port",
        "0",
        *write_footage(folder),
    ]
    environment = os.environ | {"XDG_DATA_HOME": str(folder / ".local/share")}
    with subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.PIPE, text=True) as editor:
        try:
            url = next(line.split()[-1] for line in editor.stderr or () if line.startswith("editor at"))
            with sync_playwright() as playwright:
                browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
                page = browser.new_page(viewport={"width": 1000, "height": 724})
                page.goto(url)
                expect(page.locator("#frame")).to_have_text(f"0 / {SPEC.frames - 1}")
                pose(page, folder)
                return page.screenshot()
        finally:
            editor.send_signal(signal.SIGINT)
            editor.communicate()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("output", type=Path)
    output = parser.parse_args().output
    expect.set_options(timeout=PATIENCE_MILLISECONDS)
    with tempfile.TemporaryDirectory() as folder:
        picture = Image.open(io.BytesIO(photograph_the_editor(Path(folder).resolve())))
    picture.save(output, quality=WEBP_QUALITY, method=6)


if __name__ == "__main__":
    main()
