"""A stream to a server: the sink, the process that sends it, and its supervisor."""
