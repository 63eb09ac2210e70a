"""Run the node as `python -m kalman_tracker.node`."""

import sys

from kalman_tracker.node.main import main

sys.exit(main())
