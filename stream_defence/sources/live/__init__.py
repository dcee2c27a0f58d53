"""What the sources that cannot be read twice share: a connection, its pace, and its return after a loss."""
