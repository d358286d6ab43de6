"""What the tests of saved fits share."""

from projector import PerPolicy, assumption, contract, scheduled
from support.toys import SEEN


@contract
class Mirror:
    """Shows the number that it is given."""

    number: PerPolicy = assumption()

    @scheduled(month=0)
    def show(self, sim):
        sim.post(SEEN, self.number.of(sim))
