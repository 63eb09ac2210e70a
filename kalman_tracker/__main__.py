"""`python -m kalman_tracker`."""

import sys

from kalman_tracker.cli import main

if __name__ == "__main__":
    sys.exit(main())
