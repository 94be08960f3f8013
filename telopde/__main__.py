"""`python -m telopde` is the command `telopde`."""

import sys

from telopde.cli import main

if __name__ == "__main__":
    sys.exit(main())
