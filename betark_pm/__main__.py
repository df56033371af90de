"""`python -m betark_pm` is the `betark-pm` command."""

import sys

from betark_pm.cli import main

if __name__ == "__main__":
    sys.exit(main())
