"""The expenses of a policy that are set for each policy, not as a share of its amounts."""

from projector import Amount, Growth, Policy, Sim, assumption, contract


@contract
class PolicyWithExpenses(Policy):
    """A policy that costs a sum to issue, and a yearly sum to keep."""

    acquisition_expense: Amount = assumption(0.0, risk="expense")
    maintenance_expense: Amount = assumption(0.0, risk="expense")  # yearly
    expense_inflation: Growth = assumption(0.0, risk="inflation")

    def maintenance(self, sim: Sim) -> float:
        """This month's maintenance expense, inflated from the valuation date."""
        return self.maintenance_expense / 12 * self.expense_inflation.index(sim.month) * self.cover(sim)
