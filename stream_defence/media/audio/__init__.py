"""Sound, on its way from a source to the sinks."""
