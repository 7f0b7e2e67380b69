"""``python -m rtmeter``."""

import sys

from rtmeter.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
