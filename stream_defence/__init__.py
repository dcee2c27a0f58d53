"""Removes the fence from live video.

for restored in defence("zoo.mp4"):
    show(restored.image)
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .config import Config
    from .errors import BackendError, DefenceError, SinkError, SourceError, UsageError
    from .frame import Restored, Status
    from .media.wire import Received
    from .pipeline.defencer import Defencer
    from .pipeline.iterate import defence
    from .sources.zeromq import subscribe

__version__ = "0.1.0"
__all__ = [
    "BackendError",
    "Config",
    "DefenceError",
    "Defencer",
    "Received",
    "Restored",
    "SinkError",
    "SourceError",
    "Status",
    "UsageError",
    "defence",
    "subscribe",
]

# Names load on first use, so that `--help` and a bare subscriber do not wait for the engine.
_HOMES = {
    "BackendError": "errors",
    "Config": "config",
    "DefenceError": "errors",
    "Defencer": "pipeline.defencer",
    "Received": "media.wire",
    "Restored": "frame",
    "SinkError": "errors",
    "SourceError": "errors",
    "Status": "frame",
    "UsageError": "errors",
    "defence": "pipeline.iterate",
    "subscribe": "sources.zeromq",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
