"""`python -m fl_alloc.experiments.cli`, for when the `fl-alloc` script is not on the PATH."""

import sys

from fl_alloc.experiments.cli import main

if __name__ == "__main__":
    sys.exit(main())
