"""On PYTHONPATH, this makes a deprecation that is raised from mortlab's code an error, in every process.

PYTHONWARNINGS cannot do so, since it matches a module's name only in full.
"""

import warnings

for category in (DeprecationWarning, PendingDeprecationWarning, FutureWarning):
    warnings.filterwarnings("error", category=category, module=r"mortlab\.")
