"""What a user can ask of the sinks."""

from dataclasses import dataclass

from ..errors import UsageError
from ..media.encode.codecs import Encoding

BITRATES = range(10_000, 1_000_000_001)


@dataclass(frozen=True)
class SinkOptions(Encoding):
    overwrite: bool = False
    """Replace files that exist. The input is never replaced."""
    wait_for: int = 0
    """ZeroMQ subscribers to wait for before the first frame."""
    jpeg: int | None = None
    """Send JPEG of this quality, 1 to 100, over ZeroMQ instead of raw pixels."""
    bitrate: int | None = None
    """Bits a second of a stream's picture. By default it follows the size and the frame rate."""
    insecure: bool = False
    """Accept any certificate from an rtmps:// or rtsps:// server."""
    location: bool = True
    """Keep the place where a video or photograph was taken."""
    keep_trying: bool = False
    """Wait for a streaming server that is not there at the start, and hold the stream up without a source."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.wait_for < 0:
            raise UsageError(f"the number of subscribers to wait for cannot be {self.wait_for}")
        if self.jpeg is not None and not 1 <= self.jpeg <= 100:
            raise UsageError(f"the JPEG quality must be from 1 to 100, not {self.jpeg}")
        if self.bitrate is not None and self.bitrate not in BITRATES:
            raise UsageError(
                f"the bit rate must be from 10k to 1000M, such as 2500k or 4M, not {self.bitrate} a second"
            )
