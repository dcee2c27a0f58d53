"""The thread graph, its bounded queues and its statistics."""

from .graph import Graph
from .pacing import PacedSource
from .stats import Snapshot, Stats

__all__ = ["Graph", "PacedSource", "Snapshot", "Stats"]
