"""Everything that needs PyMC. Import these modules late: loading PyMC takes seconds."""

# First, so that PyMC is loaded without its dependencies' notices.
from betark_pm.pymc_model import compat as compat
