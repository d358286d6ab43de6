"""What the tests of lapse regimes share."""

import projector
from projector import Rates, assumption, contract, every
from support.toys import SEEN, run_of


@contract
class Gauge:
    """Shows the factor on a lapse rate of 1%."""

    lapse: Rates = assumption()

    @every(months=1)
    def show(self, sim):
        sim.post(SEEN, 100 * self.lapse.yearly(sim, 0))


def factors(regimes, **top):
    """By scenario and month."""
    run = run_of(Gauge, top={"horizon": 48} | top, lapse={"rates": 0.01, "regimes": regimes})
    return (
        projector.project(run, trail=True)
        .trail()
        .pivot(index="scenario", columns="month", values="amount")
        .to_numpy()
    )
