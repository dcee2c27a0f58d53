"""Where the time goes: the thread graph on each clip, beside the floor of decoding and writing alone.

    python tools/speed.py small.mp4 large.mp4 [--radii 3 7 13] [--preset live] [--rounds 3]

Output is Y4M, and is thrown away. The runs take turns, and each figure is the median of the rounds.
A frame and the floor are in milliseconds of wall time, and the stages in those of their own thread's core.
The pool has the rest of the process's time. The serial share is that of the busiest stage.
"""

# ruff: noqa: E402
from stream_defence.cli.startup import limit_library_threads, prepare_engine

limit_library_threads()  # before the libraries load, as the command line does

import argparse
import os
import statistics
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, redirect_stdout

from stream_defence import Config, DefenceError, Restored, Status
from stream_defence.media.protocols import Sink, ignore
from stream_defence.pipeline import Graph
from stream_defence.pipeline.stats import STAGES, Stats
from stream_defence.sinks.y4m import Y4MPipeSink
from stream_defence.sources import open_source

COLUMNS = ("frame", *STAGES, "pool", "floor")


class CoreStats(Stats):
    def __init__(self) -> None:
        super().__init__()
        self.core_seconds = dict.fromkeys(STAGES, 0.0)

    @contextmanager
    def timing(self, stage: str, *, frames: int = 1) -> Iterator[None]:
        began = time.thread_time()
        yield
        self.core_seconds[stage] += time.thread_time() - began


@contextmanager
def discarding_sink() -> Iterator[Sink]:
    with open(os.devnull, "w") as nowhere, redirect_stdout(nowhere):
        yield Y4MPipeSink()


def floor_ms(clip: str) -> float:
    """A frame's decoding and writing in one thread, with no engine."""
    with closing(open_source(clip)) as source, discarding_sink() as sink:
        sink.start(source.info)
        began, count = time.perf_counter(), 0
        for count, frame in enumerate(source.frames(), 1):
            sink.write(Restored(frame.image, frame.image[..., 0], count - 1, Status()), frame, last=False)
        return 1000 * (time.perf_counter() - began) / count


def graph_ms(clip: str, config: Config) -> dict[str, float]:
    with discarding_sink() as sink:
        graph = Graph(open_source(clip), [sink], config, notify=ignore)
        graph.stats = stats = CoreStats()
        wall, core = time.perf_counter(), time.process_time()
        graph.run()
    seconds = {"frame": time.perf_counter() - wall, **stats.core_seconds}
    seconds["pool"] = time.process_time() - core - sum(stats.core_seconds.values())
    return {key: 1000 * spent / stats.snapshot().frames_out for key, spent in seconds.items()}


def report(clips: Sequence[str], configs: Sequence[Config], rounds: int) -> None:
    print("| Clip | M |", *(f"{column.title()} |" for column in COLUMNS), "Over the floor | Serial share |")
    print("|---|" + "---:|" * (len(COLUMNS) + 3))
    for clip in clips:
        runs = [(floor_ms(clip), [graph_ms(clip, config) for config in configs]) for _ in range(rounds)]
        for n, config in enumerate(configs):
            rows = [run[n] | {"floor": floor} for floor, run in runs]
            ms = {column: statistics.median(row[column] for row in rows) for column in COLUMNS}
            stages = [ms[stage] for stage in STAGES]
            ratios = f"{ms['frame'] / ms['floor']:.1f}× | {max(stages) / (sum(stages) + ms['pool']):.0%} |"
            cells = (f"{value:.1f} |" for value in ms.values())
            print(f"| {os.path.basename(clip)} | {config.radius} |", *cells, ratios)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("clips", nargs="+", metavar="CLIP")
    parser.add_argument("--radii", nargs="+", type=int, default=[3, 7, 13], metavar="M")
    parser.add_argument("--preset", default="live", help="default: %(default)s")
    parser.add_argument("--rounds", type=int, default=3, help="default: %(default)s")
    args = parser.parse_args(arguments)
    if args.rounds < 1:
        parser.error(f"--rounds must be at least 1, not {args.rounds}")
    try:
        configs = [Config(radius=radius, preset=args.preset) for radius in args.radii]
        prepare_engine(configs[0])
        report(args.clips, configs, args.rounds)
    except DefenceError as error:
        parser.exit(1, f"error: {error}\n")


if __name__ == "__main__":
    main()
