"""The kernels of a product: a general one, and those that are fitted to the facts of a book.

They all give the same bits, so it makes no difference to a result which of them ran.
"""

import threading
from functools import lru_cache, partial

import attrs

from ..contracts.product import Product
from ..contracts.shapes import shapes_of
from ..notes import log
from .compiler.facts import Facts, Seen, facts_in, hold
from .compiler.native import CannotCompile, Kernel, Module, fingerprint, is_kept, load_kernel

_compiling = threading.Lock()
_known: dict[str, "Kernels | CannotCompile"] = {}


@lru_cache(maxsize=2)
def _module(product: Product, key: str) -> Module:
    owners = [product.cls, *([product.riders.product.cls] if product.riders else [])]
    for name, shape in (field for owner in owners for field in shapes_of(owner).items()):
        if shape.kind in ("text", "object") and not shape.length and name in product.code.names:
            raise CannotCompile(
                f"{product.code.place_of(name)}the field `{name}` is not a number, a bool, a Literal of "
                "strings, or a `state` list of numbers with a fixed length"
            )
    log.info("Compiling %s. This takes a few seconds, and is kept until the product changes.", product.name)
    from .compiler.translation import compile_product

    return compile_product(product)


@attrs.define
class Kernels:
    """Those that this process has loaded."""

    key: str
    general: Kernel
    seconds: float = 0.0  # that a life took in the latest task
    _fitted: list[tuple[Facts, int, Kernel | None]] = attrs.Factory(list)
    _seen: Seen = frozenset()

    def fitted(self, product: Product, seen: Seen, lanes: int = 0, *, make: bool = True) -> Kernel | None:
        """One for these values. None if it cannot be in lanes, or is not at hand and is not to be made."""
        with _compiling:
            for facts, own_lanes, kernel in self._fitted:
                if own_lanes == lanes and hold(facts, seen):
                    return kernel
            # What has differed once may differ again, and so a study that varies it compiles only twice.
            facts = facts_in(seen | self._seen)
            if not (make or is_kept(self.key, facts, lanes)):
                return None
            try:
                kernel = load_kernel(self.key, partial(_module, product, self.key), facts, lanes)
            except CannotCompile:
                kernel = None
            self._fitted.append((facts, lanes, kernel))
            self._seen |= seen
            return kernel


def kernels_of(product: Product) -> Kernels:
    """Compile the product or load it, or raise `CannotCompile`."""
    key = fingerprint(product)
    with _compiling:
        if key not in _known:
            try:
                _known[key] = Kernels(key, load_kernel(key, partial(_module, product, key), {}, 0))
            except CannotCompile as reason:
                _known[key] = reason
    if isinstance(kernels := _known[key], CannotCompile):
        raise kernels
    return kernels


def is_compiled(product: Product) -> bool:
    """Whether the product's machine code need only be loaded."""
    key = fingerprint(product)
    return isinstance(_known[key], Kernels) if key in _known else is_kept(key, {}, 0)
