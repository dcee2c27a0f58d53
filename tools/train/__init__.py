"""Makes the data for the fence network, trains it and exports it: `python -m tools.train --help`."""
