"""Starts ``rtmeter live``, with the same flags."""

import sys

from rtmeter.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["live", *sys.argv[1:]]))
