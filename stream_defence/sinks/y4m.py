"""Uncompressed 4:2:0 video in the YUV4MPEG2 format."""

import io
import sys

from ..errors import SinkError, UsageError
from ..frame import ColourTags, Frame, Restored, YuvFormat
from ..media.colour.matrices import assumed_matrix
from ..media.encode.packer import Packer
from ..media.pipes import enlarge_pipe, write_all
from ..media.protocols import Notify, StreamInfo, ignore, notify_left_out
from .file.target import writing


class Y4MSink:
    """Limited range, in the matrix that players assume, as the format has no tag for it."""

    def __init__(self, output: io.FileIO, name: str, notify: Notify) -> None:
        self._output, self._name, self._notify = output, name, notify

    def start(self, info: StreamInfo) -> None:
        size, rate = (info.width, info.height), f"{info.rate.numerator}:{info.rate.denominator}"
        self._packer = Packer(YuvFormat(ColourTags(assumed_matrix(*size))), size)
        notify_left_out(self._notify, self._name, info.beside_pictures(8, "420"))
        enlarge_pipe(self._output.fileno())
        tags = f"W{info.width} H{info.height} F{rate} Ip A1:1 C420mpeg2 XCOLORRANGE=LIMITED"
        with writing(self._name):
            write_all(self._output, f"YUV4MPEG2 {tags}\n".encode())

    def write(self, restored: Restored, original: Frame, *, last: bool) -> None:
        planes = self._packer.restored(restored, original)
        with writing(self._name):
            write_all(self._output, b"FRAME\n")
            for plane in planes:
                write_all(self._output, plane.ravel().data)

    def finish(self) -> None:
        """Nothing is held back."""

    def abort(self) -> None:
        """The output stays its owner's."""


class Y4MPipeSink(Y4MSink):
    """Writes to standard output past Python's buffer, which would copy each frame, and complain at exit."""

    def __init__(self, notify: Notify = ignore) -> None:
        try:
            super().__init__(io.FileIO(sys.stdout.fileno(), "wb", closefd=False), "standard output", notify)
        except (AttributeError, OSError, ValueError) as error:
            raise SinkError("cannot write video to standard output: it is closed") from error
        if self._output.isatty():
            raise UsageError("standard output is a terminal: pipe it to a player, as in `-o - | ffplay -`")


class Y4MFile(Y4MSink):
    """Ends with a whole frame, even if the disk fills."""

    _whole_bytes = 0

    def write(self, restored: Restored, original: Frame, *, last: bool) -> None:
        super().write(restored, original, last=last)
        self._whole_bytes = self._output.tell()

    def close(self) -> None:
        with self._output:
            self._output.truncate(self._whole_bytes)
