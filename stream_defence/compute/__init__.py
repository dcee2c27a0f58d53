"""What the engine and the back ends stand on: compilation, vectors, the worker pool and the machine."""
