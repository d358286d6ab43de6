"""Find the variables that LLVM dissolved into phis, so that each can stay in one place in memory.

A contract has more vectors of state than a processor has registers. Left to LLVM, they are copied from one
place on the stack to another at every branch, and lanes are slower than no lanes.
"""

import itertools
from collections import defaultdict

from .flow import Divergence, Flow


def variables(flow: Flow, divergence: Divergence) -> dict[str, int]:
    """A place for each varying phi that is to be kept in memory. Phis share one if never alive together."""
    homes = {phi.result: name for name in flow.order for phi in flow.blocks[name].phis}
    homes = {value: name for value, name in homes.items() if value in divergence.varying}
    alive = _alive_on_entry(flow, homes)
    groups = {value: ({value}, {name}, alive[value] | {name}) for value, name in homes.items()}
    for name in reversed(flow.order):
        for phi in (phi for phi in flow.blocks[name].phis if phi.result in homes):
            for source in (value for value in phi.incoming.values() if value in homes):
                one, other = groups[phi.result], groups[source]
                if not (one[1] & other[2] or other[1] & one[2]):
                    both = (one[0] | other[0], one[1] | other[1], one[2] | other[2])
                    groups.update(dict.fromkeys(both[0], both))
    meetings = divergence.joins | flow.loops.keys()
    kept = sorted({min(values) for values, born, _ in groups.values() if born & meetings})
    pairs = {phi.result for name in flow.order for phi in flow.blocks[name].phis if phi.rest.startswith("{")}
    places = itertools.accumulate((1 + (first in pairs) for first in kept), initial=0)
    return {value: at for first, at in zip(kept, places, strict=False) for value in groups[first][0]}


def _alive_on_entry(flow: Flow, homes: dict[str, str]) -> dict[str, set[str]]:
    """For each phi, the blocks other than its own that begin with it still to be read."""
    readers = defaultdict[str, list[str]](list)
    for name in flow.order:
        for instruction in flow.blocks[name].body:
            for value in instruction.uses:
                readers[value].append(name)
        for phi in flow.blocks[name].phis:
            for source in flow.previous[name]:
                readers[phi.incoming[source]].append(source)
    alive: dict[str, set[str]] = {value: set() for value in homes}
    for value, home in homes.items():
        for name in (reached := readers[value]):
            if name != home and name not in alive[value]:
                alive[value].add(name)
                reached += flow.previous[name]
    return alive
