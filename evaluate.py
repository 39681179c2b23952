"""The same as the installed command hyperplane-evaluate. See --help."""

import sys

from agents.cli.evaluate import main

if __name__ == "__main__":
    sys.exit(main())
