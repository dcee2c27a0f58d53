"""Uncompressed 4:2:0 video in the YUV4MPEG2 format, on standard output or in a file."""

import errno
import io
import select
import sys
from contextlib import suppress
from pathlib import Path

import cv2
import numpy as np

from ..errors import SinkError, UsageError
from ..frame import Frame, Image, Restored
from ..media.protocols import StreamInfo
from .options import SinkOptions
from .target import Draft, Inputs, check_replaceable, check_writable, writing

_MARKER = b"FRAME\n"
_PIPE_BYTES = 1 << 20  # the most that Linux gives without privileges; its default is a sixteenth of it


class _Packer:
    """Limited-range BT.601: the format has no tag for the matrix, and that is what FFmpeg assumes."""

    def __init__(self, info: StreamInfo) -> None:
        rate = f"{info.rate.numerator}:{info.rate.denominator}"
        tags = f"W{info.width} H{info.height} F{rate} Ip A1:1 C420mpeg2 XCOLORRANGE=LIMITED"
        self.header = f"YUV4MPEG2 {tags}\n".encode()
        self._width, self._height = info.width, info.height
        luma, chroma = info.width * info.height, (info.width + 1) // 2 * ((info.height + 1) // 2)
        self._record = bytearray(_MARKER) + bytes(luma + 2 * chroma)
        self._planes = np.frombuffer(self._record, np.uint8, offset=len(_MARKER))

    def pack(self, image: Image) -> bytearray:
        """One frame with its marker, in a buffer that the next call reuses."""
        width, height = self._width, self._height
        if width % 2 == 0 and height % 2 == 0:
            cv2.cvtColor(image, cv2.COLOR_BGR2YUV_I420, dst=self._planes.reshape(-1, width))
            return self._record
        even = cv2.copyMakeBorder(image, 0, height % 2, 0, width % 2, cv2.BORDER_REPLICATE)
        planes = cv2.cvtColor(even, cv2.COLOR_BGR2YUV_I420)
        self._planes[: width * height] = planes[:height, :width].ravel()
        self._planes[width * height :] = planes[len(even) :].ravel()
        return self._record


class Y4MPipeSink:
    """Writes past Python's buffer, which would copy each frame and complain at exit of a closed pipe."""

    def __init__(self) -> None:
        try:
            self._output = io.FileIO(sys.stdout.fileno(), "wb", closefd=False)
        except (AttributeError, OSError, ValueError) as error:
            raise SinkError("cannot write video to standard output: it is closed") from error
        if self._output.isatty():
            raise UsageError("standard output is a terminal: pipe it to a player, as in `-o - | ffplay -`")

    def start(self, info: StreamInfo) -> None:
        _enlarge_pipe(self._output.fileno())
        self._packer = _Packer(info)
        with writing("standard output"):
            _write_all(self._output, self._packer.header)

    def write(self, restored: Restored, original: Frame, *, last: bool) -> None:
        with writing("standard output"):
            _write_all(self._output, self._packer.pack(restored.image))

    def finish(self) -> None:
        """Nothing is held back."""

    def abort(self) -> None:
        """Standard output stays the program's."""


class Y4MFileSink:
    def __init__(self, path: Path, options: SinkOptions, inputs: Inputs) -> None:
        check_replaceable([path], overwrite=options.overwrite, inputs=inputs)
        check_writable(path)
        self._path = path
        self._draft = Draft(path, overwrite=options.overwrite)
        self._output: io.FileIO | None = None

    def start(self, info: StreamInfo) -> None:
        self._packer = _Packer(info)

    def write(self, restored: Restored, original: Frame, *, last: bool) -> None:
        with writing(self._path):
            if self._output is None:
                self._output = io.FileIO(self._draft.create(), "wb")
                _write_all(self._output, self._packer.header)
            _write_all(self._output, self._packer.pack(restored.image))

    def finish(self) -> None:
        if self._output is not None:
            with writing(self._path):
                self._output.close()
                self._draft.publish()
            self._output = None

    def abort(self) -> None:
        if self._output is not None:
            with suppress(OSError):
                self._output.close()
        self._draft.discard()


def _enlarge_pipe(descriptor: int) -> None:
    """A larger pipe takes a frame in fewer hand-overs to the reader."""
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):  # not a pipe, or over the user's allowance
            if fcntl.fcntl(descriptor, fcntl.F_GETPIPE_SZ) < _PIPE_BYTES:
                fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)


def _write_all(output: io.FileIO, data: bytes | bytearray) -> None:
    rest = memoryview(data)
    while rest:
        try:
            written = output.write(rest)
        except OSError as error:
            # A socket's reader, and any reader on Windows, leaves with another code than a pipe's.
            if error.errno == (errno.EINVAL if sys.platform == "win32" else errno.ECONNRESET):
                raise BrokenPipeError(errno.EPIPE, "the reader has gone") from error
            raise
        if written is None:  # the parent made the pipe non-blocking, and it is full
            select.select([], [output], [])
        else:
            rest = rest[written:]
