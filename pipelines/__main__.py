"""`python -m ldp_pipelines` is the `ldp-transforms` command."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
