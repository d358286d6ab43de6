"""Each product beside a numba loop that is written for one book alone. Processor time, on one core.

A loop keeps each policy's present values and the monthly totals of the cash flows, and must give Projector's
total to 1e-9. It checks nothing, and is given its tables and scenarios ready made.
"""

import argparse
import tempfile
from pathlib import Path

import contracts
from loops import (
    annuity,
    health,
    motor,
    pension,
    reverse_mortgage,
    savings,
    term,
    variable_annuity,
    whole_life,
)

# For each product: its book, the full size, and the rest of its title.
BOOKS = {
    "annuity": (annuity.book, 40_000, "policies, with a buy-back"),
    "disability_income": (lambda size, _: contracts.disability(size), 10_000, "policies"),
    "health": (health.book, 20_000, "policies"),
    "motor": (motor.book, 150_000, "policies"),
    "pension": (pension.book, 400_000, "members"),
    "protection": (lambda size, _: contracts.protection(size), 25_000, "policies, 10 riders"),
    "reverse_mortgage": (reverse_mortgage.book, 60_000, "loans"),
    "savings": (savings.book, 10_000, "policies, with withdrawals"),
    "term": (term.book, 1_000_000, "policies"),
    "variable_annuity": (variable_annuity.book, 256, "policies, 1,024 scenarios"),
    "whole_life": (whole_life.book, 256, "policies, 1,024 scenarios"),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("products", nargs="*", metavar="PRODUCT", help=f"by default all: {', '.join(BOOKS)}")
    parser.add_argument("--share", type=float, default=1.0, help="run this share of each book's full size")
    options = parser.parse_args()
    if unknown := [name for name in options.products if name not in BOOKS]:
        parser.error(f"there is no loop for {', '.join(unknown)}. Choose from {', '.join(BOOKS)}.")
    if not 0 < options.share <= 1:
        parser.error("--share must be above 0, and at most 1.")
    print(f"{'':<52}{'Projector':>10}{'loop':>10}{'ratio':>7}")
    for product in options.products or BOOKS:
        book, full_size, title = BOOKS[product]
        size = max(round(full_size * options.share), 1)
        with tempfile.TemporaryDirectory() as scratch:
            contracts.compare(f"{size:,} {product} {title}", *book(size, Path(scratch)))
