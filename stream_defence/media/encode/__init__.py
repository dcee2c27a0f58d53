"""From BGR pictures to a compressed track."""
