"""The live preview: a sink that serves a web page."""

from .sink import PreviewSink

__all__ = ["PreviewSink"]
