"""What the tests of offers share."""

OFFER = {"premium_share": 0.7}
KEEN = {"own_life_expectancy": 75, "own_discount_rate": 0.05}
LOATH = {"own_life_expectancy": 100, "own_discount_rate": 0.01}
