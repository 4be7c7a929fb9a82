"""Software reliability: growth models fitted to failure logs, error seeding, run-time checking."""

from relkit.software.estimates import Estimate
from relkit.software.failures import Failures
from relkit.software.fits import Fit
from relkit.software.forecasting import plan_testing
from relkit.software.runtime_checking import RuntimeChecking
from relkit.software.seeding import Seeding

__all__ = ["Estimate", "Failures", "Fit", "RuntimeChecking", "Seeding", "plan_testing"]
