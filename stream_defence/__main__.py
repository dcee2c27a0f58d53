"""`python -m stream_defence` is `stream-defence`."""

from .cli import main

if __name__ == "__main__":
    main()
