"""What a product posts for the close under IFRS 17. A run leaves these out; only a close records them.

Each is posted as a positive amount, beside the cash flow that it describes.
"""

from .declare import Measure

COVERAGE_UNITS = Measure("coverage_units", hidden=True)
ACQUISITION_COSTS = Measure("acquisition_costs", hidden=True)
INVESTMENT_COMPONENT = Measure("investment_component", hidden=True)
