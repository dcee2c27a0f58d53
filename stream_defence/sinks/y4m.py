"""Uncompressed 4:2:0 video in the YUV4MPEG2 format, on standard output or in a file."""

import io
import sys
from contextlib import suppress
from pathlib import Path

from ..errors import SinkError, UsageError
from ..frame import ColourTags, Frame, Restored, YuvFormat
from ..media.colour.matrices import BT601
from ..media.encode.packer import Packer
from ..media.pipes import enlarge_pipe, write_all
from ..media.protocols import Notify, StreamInfo, ignore
from .file.target import Draft, Inputs, check_replaceable, check_writable, writing
from .options import SinkOptions

_MARKER = b"FRAME\n"


class _Writer:
    """Limited-range BT.601: the format has no tag for the matrix, and that is what FFmpeg assumes."""

    def __init__(self, info: StreamInfo) -> None:
        rate = f"{info.rate.numerator}:{info.rate.denominator}"
        tags = f"W{info.width} H{info.height} F{rate} Ip A1:1 C420mpeg2 XCOLORRANGE=LIMITED"
        self.header = f"YUV4MPEG2 {tags}\n".encode()
        self._packer = Packer(YuvFormat(ColourTags(BT601)), (info.width, info.height))

    def write(self, output: io.FileIO, restored: Restored, original: Frame) -> None:
        planes = self._packer.restored(restored, original)
        write_all(output, _MARKER)
        for plane in planes:
            write_all(output, plane.ravel().data)


class Y4MPipeSink:
    """Writes past Python's buffer, which would copy each frame and complain at exit of a closed pipe."""

    def __init__(self, output: io.FileIO | None = None, name: str = "standard output") -> None:
        self._name = name
        if output is not None:
            self._output = output
            return
        try:
            self._output = io.FileIO(sys.stdout.fileno(), "wb", closefd=False)
        except (AttributeError, OSError, ValueError) as error:
            raise SinkError("cannot write video to standard output: it is closed") from error
        if self._output.isatty():
            raise UsageError("standard output is a terminal: pipe it to a player, as in `-o - | ffplay -`")

    def start(self, info: StreamInfo) -> None:
        enlarge_pipe(self._output.fileno())
        self._writer = _Writer(info)
        with writing(self._name):
            write_all(self._output, self._writer.header)

    def write(self, restored: Restored, original: Frame, *, last: bool) -> None:
        with writing(self._name):
            self._writer.write(self._output, restored, original)

    def finish(self) -> None:
        """Nothing is held back."""

    def abort(self) -> None:
        """The output stays its owner's."""


class Y4MFileSink:
    def __init__(self, path: Path, options: SinkOptions, inputs: Inputs, notify: Notify = ignore) -> None:
        check_replaceable([path], overwrite=options.overwrite, inputs=inputs)
        check_writable(path)
        self._path = path
        self._draft = Draft(path, overwrite=options.overwrite)
        self._output: io.FileIO | None = None
        self._notify = notify
        self._whole_bytes = 0

    def start(self, info: StreamInfo) -> None:
        self._writer = _Writer(info)
        self._live = info.live

    def write(self, restored: Restored, original: Frame, *, last: bool) -> None:
        with self._draft.writing(self._path):
            if self._output is None:
                file = self._draft.create_recording(self._notify) if self._live else self._draft.create()
                self._output = io.FileIO(file, "wb")
                write_all(self._output, self._writer.header)
            self._writer.write(self._output, restored, original)
            self._whole_bytes = self._output.tell()
            if self._live:
                self._draft.keep()

    def finish(self) -> None:
        if self._output is not None:
            with self._draft.writing(self._path):
                self._output.close()
                self._draft.publish()
            self._output = None

    def set_aside(self) -> None:
        self._draft.set_aside(self._notify)

    def abort(self) -> None:
        if self._output is not None:
            with suppress(OSError, ValueError), self._output:
                self._output.truncate(self._whole_bytes)
        self._draft.discard()
