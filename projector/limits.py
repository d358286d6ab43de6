"""Limits, all above real use. Past one, a run is refused before it eats time or memory."""

MONTHS = 1800
SCENARIOS = 100_000
SCENARIOS_IN_A_TASK = 128  # it fixes the order in which totals are summed
"""How many scenarios are projected, and have their totals held, at once."""
EVENTS_OF_A_PRODUCT = 60
EVENTS_IN_A_MONTH = 1000
PARTS = 20_000  # of one contract, alive at once
KINDS = 32
CHANGES_OF_A_WHAT_IF = 32
ID_LENGTH = 200
TOTAL_CELLS = 100_000_000  # groups × scenarios × months × kinds
WORKBOOK_BYTES = 512 * 2**20  # unpacked
WORKBOOK_CELLS = 20_000_000
COLUMNS = 20_000
LINE_BYTES = 2**20
ASSUMPTION_FILE_BYTES = 900 * 2**20  # a ledger keeps each such file in one value, and SQLite stops at 1 GB
