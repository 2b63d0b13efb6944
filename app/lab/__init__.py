"""Monte Carlo measurement of the procedures, on the code that sessions run."""

import sys

from app.lab.old_paths import OldPaths

sys.meta_path.append(OldPaths())
