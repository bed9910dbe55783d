"""``python -m triqs_prony``."""

import sys

from .cli import main

sys.exit(main())
