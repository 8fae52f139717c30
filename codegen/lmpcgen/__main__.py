"""`python -m lmpcgen` is the `lmpcgen` command."""

import sys

from lmpcgen.cli import main

if __name__ == "__main__":
    sys.exit(main())
