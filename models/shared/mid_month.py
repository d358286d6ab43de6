"""The cash flows of the products whose claims and expenses fall in the middle of the month."""

from projector import CashFlow

CLAIM = CashFlow("claim", at=0.5)
HEALTH_CLAIM = CashFlow("health_claim", at=0.5)
EXPENSE = CashFlow("expense", at=0.5)
