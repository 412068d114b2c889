"""`python -m woodroofe_gym` is the `woodroofe` command."""

import sys

from woodroofe_gym.cli import main

sys.exit(main())
