"""An editor in this process, and tasks for its worker."""

import http.client
import json
import os
import time
from unittest.mock import patch
from urllib.parse import quote, urlsplit

import cv2
import numpy as np

from stream_defence.engine.guidance.box import Box
from stream_defence.media.unfinished import UNFINISHED
from stream_defence.pipeline.outputs import Outputs
from stream_defence.web.address import Address
from stream_defence.web.editor import saver
from stream_defence.web.editor.routes import EditorServer
from stream_defence.web.editor.workspace import Workspace
from tests.rigs.support import COMPILE_SECONDS, PATIENCE_SECONDS, until

JSON = {"Content-Type": "application/json"}
BYTES = {"Content-Type": "application/octet-stream"}


class Editor:
    def __init__(self, folder, *files, port=0):
        self.workspace = Workspace(folder)
        self.ids = [self.workspace.open(file).id for file in files]
        self._address = Address("127.0.0.1", port, "editor")
        self._server = EditorServer(self._address, self.workspace)
        self.url = self._address.url

    def close(self):
        self._server.stop()
        self.workspace.close()
        self._address.socket.close()

    def request(self, method, path, body=None, headers=None):
        client = http.client.HTTPConnection(urlsplit(self.url).netloc, timeout=PATIENCE_SECONDS)
        try:
            client.request(method, path, body, headers or {})
            response = client.getresponse()
            return response.status, response.read()
        finally:
            client.close()

    def get(self, path):
        status, body = self.request("GET", path)
        assert status == 200, body
        return body

    def drop(self, name, content):
        return self.request("POST", f"/items?name={quote(name, safe='')}", content, BYTES)

    def order(self, id, action, value=None):
        return self.request("POST", f"/items/{id}", json.dumps({"action": action, "value": value}), JSON)

    def do(self, id, action, value=None):
        status, body = self.order(id, action, value)
        assert status == 200, body

    def state(self):
        return json.loads(self.get("/state"))

    def item(self, id):
        return next(item for item in self.state()["items"] if item["id"] == id)

    def strokes(self, id):
        return json.loads(self.get(f"/items/{id}/marks"))["strokes"]

    def count(self, id):
        self.do(id, "look", 0)
        until(lambda: self.workspace.items[id].footage.all_counted)
        return self.item(id)["frames"]

    def view(self, id, frame, quality):
        """The picture after, once it has that quality."""
        self.do(id, "look", frame)
        viewer = self.workspace.viewer
        until(lambda: viewer.state()["quality"] == quality or viewer.state()["error"], COMPILE_SECONDS)
        assert viewer.state()["error"] is None
        return self.shown()

    def shown(self, kind="jpg"):
        """The sheets of the present view, laid over each other as the page does it."""
        whole, *parts = self.state()["view"]["sheets"]
        picture = decode(self.get(f"/views/{whole['name']}.{kind}"))
        for part in parts:
            picture[Box(*part["box"]).slices] = decode(self.get(f"/views/{part['name']}.{kind}"))
        return picture

    def save(self, id, **choices):
        for choice in choices.items():
            self.do(id, "choose", choice)
        self.do(id, "save")
        return self.saving_ends(id)

    def saving_ends(self, id):
        until(lambda: not self.workspace.saver.latest(self.workspace.items[id]).is_pending, COMPILE_SECONDS)
        return self.item(id)["save"]


def decode(data):
    return cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_COLOR)


def stroke(frame=0, brush="fence", width=4, points=((10, 10), (30, 20)), **more):
    return {
        "frame": frame,
        "brush": brush,
        "width": width,
        "points": [list(point) for point in points],
    } | more


def write_for_ever(path, report):
    UNFINISHED.add(path)
    path.touch()
    report(os.getpid())
    time.sleep(3600)


def save_all_but_the_last_frame(*arguments):
    """The saver's own task, except that a clip's never ends, however quick the machine is."""
    write = Outputs.write

    def held(outputs, restored, frame, *, last):
        if last and restored.index:
            time.sleep(3600)
        write(outputs, restored, frame, last=last)

    with patch.object(Outputs, "write", held):
        saver._restore(*arguments)


def die(report):
    os._exit(9)
