"""The latency benchmark: a recording, replayed through the real graph to a real subscriber."""
