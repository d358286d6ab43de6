"""The expectation of life on a table."""

from projector import LifeTable, Sex


def age_at_death(table: LifeTable, sex: Sex, age: int, multiplier: float) -> tuple[float, float]:
    """The mean age at death on the multiplied table, and its derivative by the log of the multiplier."""
    mean, slope, alive, log_slope = age + 0.5, 0.0, 1.0, 0.0
    for attained in range(age, table.last_age(sex)):
        rate = multiplier * table.rate(sex, attained, years_ahead=attained - age)
        if rate >= 1.0:
            break
        alive *= 1.0 - rate
        log_slope -= rate / (1.0 - rate)
        mean += alive
        slope += alive * log_slope
    return mean, slope
