"""The same as the installed command hyperplane-train. See --help."""

import sys

from agents.cli.train import main

if __name__ == "__main__":
    sys.exit(main())
