"""Latency over time, as a picture."""

from pathlib import Path

from matplotlib.figure import Figure

from .measure import Result


def draw(result: Result, path: Path) -> None:
    """The format follows the suffix."""
    times, report = result.latencies, result.report
    source, p99 = report["source"], report["latency_ms"]["p99"]
    figure = Figure(figsize=(9, 4), dpi=120, layout="constrained")
    axes = figure.subplots()
    axes.stackplot(
        times.seconds,
        times.look_ahead_ms,
        times.rest_ms,
        labels=[f"look-ahead of {report['latency_frames']} frames", "queues, processing and transport"],
        colors=["#c7d3e0", "#e07b39"],
    )
    axes.axhline(p99, color="#333333", linestyle="--", linewidth=1, label=f"p99: {p99:.0f} ms")
    axes.set(xlabel="capture time (s)", ylabel="capture to receipt (ms)")
    axes.set_ylim(0, 1.15 * times.total_ms.max() + 1)
    axes.margins(x=0)
    axes.set_title(
        f"{source['width']}×{source['height']} at {source['rate']:.4g} fps, "
        f"{report['dropped']} of {report['frames']} frames dropped",
        loc="left",
    )
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="lower right")
    figure.savefig(path)
