"""Products made of random expressions give the same bits under both runners, or fail under both."""

import pytest
from support.generated_products import compare_runners, every_form


@pytest.mark.parametrize(
    "choices",
    [{"forms": every_form(), "depth": 1}, {"depth": 3, "ints_kept": True}],
    ids=["each operation", "nested, with ints in float fields"],
)
def test_the_runners_agree(choices):
    differences, compared, errors, left_to_simpy = compare_runners(1, each=20, **choices)
    assert not differences, "\n\n".join(differences[:5])
    assert compared > errors > 100
    # Failing is always safe, so this is what keeps compiled code from failing on everything.
    everyday = left_to_simpy[left_to_simpy.index % 2 == 0]
    assert len(everyday) < compared / 100
