"""What sources and sinks share: their protocols, file patterns, colour and the ZeroMQ format."""
