"""MediaMTX, the streaming server that camera users run, on loopback."""

import json
import shutil
import socket
import subprocess

from tests.rigs.support import free_port, lacking, until

USER, PASSWORD = "keeper", "hunter2"


class MediaMTX:
    """Anyone may publish and read `zoo` and `live/...`. Only `USER` may use `private`."""

    def __init__(self, folder, spawn, certificate=None, **settings):
        """`certificate` is a PEM file that also holds its key."""
        self._program = shutil.which("mediamtx") or lacking("MediaMTX (`mediamtx` on conda-forge)")
        self._spawn = spawn
        self.ports = {scheme: free_port() for scheme in ("rtsp", "rtmp", "http", "rtsps", "rtmps")}
        self.ports["https"] = self.ports["http"]
        at = {scheme: f"127.0.0.1:{port}" for scheme, port in self.ports.items()}
        config = {
            **dict.fromkeys(("webrtc", "srt"), False),
            **{f"{name}Address": at[name] for name in ("rtsp", "rtmp", "rtsps", "rtmps")},
            "rtspTransports": ["tcp"],
            "hlsAddress": at["http"],
            "authInternalUsers": [
                {"user": "any", "permissions": _rights("~^(zoo|live/.*)$")},
                {"user": USER, "pass": PASSWORD, "permissions": _rights("private")},
            ],
            "paths": {"all_others": {}},
        }
        if certificate:
            config |= {"rtspEncryption": "optional", "rtmpEncryption": "optional", "hlsEncryption": True}
            for name in ("rtsp", "rtmp", "hls"):
                config |= dict.fromkeys((f"{name}ServerKey", f"{name}ServerCert"), str(certificate))
        self._config = folder / f"mediamtx-{self.ports['rtsp']}.yml"
        self._config.write_text(json.dumps(config | settings))
        self._log = self._config.with_suffix(".log")
        self.start()

    def url(self, scheme, path="zoo", host="127.0.0.1"):
        return f"{scheme}://{host}:{self.ports[scheme]}/{path}" + "/index.m3u8" * scheme.startswith("http")

    def start(self):
        with self._log.open("w") as log:
            command = [self._program, self._config]
            self.process = self._spawn(command, stdout=log, stderr=subprocess.STDOUT, cwd=self._config.parent)
        until(self._listening)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def await_stream(self, path="zoo"):
        until(lambda: f"is publishing to path '{path}'" in self._log.read_text())

    def _listening(self):
        assert self.process.poll() is None, self._log.read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.ports["http"])) == 0


def _rights(path):
    return [{"action": action, "path": path} for action in ("publish", "read")]
