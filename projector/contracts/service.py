"""What a product posts for the close under IFRS 17. A run leaves these out; only a close records them.

Each is posted as a positive amount, beside the cash flow that it describes.
"""

from .declare import Measure

COVERAGE_UNITS = Measure("coverage_units", hidden=True)
"""For the close: post the service of each month of cover, such as the sum assured."""
ACQUISITION_COSTS = Measure("acquisition_costs", hidden=True)
"""For the close: post the part of an expense or a commission that is an acquisition cash flow."""
INVESTMENT_COMPONENT = Measure("investment_component", hidden=True)
"""For the close: post the part of a benefit that is repaid whether or not the insured event happens."""
