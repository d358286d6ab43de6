"""What has changed since a run, other than its ledger: its product, its scenarios, or Projector."""

import json
import math

import attrs

from ..basis.economy import Economy
from ..contracts.kept_source import source_of
from ..contracts.loading import LoadedProduct, names_a_file
from ..contracts.notebook_source import NoSource
from ..ledger.digests import economy_sample
from ..ledger.reader import StoredBook, StoredRun
from ..version import VERSION

# The releases that kept no source of built-in products.
_COMMITS = {"1.0.0": "7c6000a"}


@attrs.frozen
class Changes:
    """Each cause as a clause, or "". If there is none, only damage explains a difference."""

    product: str = ""
    scenarios: str = ""
    version: str = ""
    remedy: str = ""

    def __bool__(self) -> bool:
        return bool(self.product or self.scenarios or self.version)

    def __str__(self) -> str:
        # Another version is the cause of last resort, and also what made the scenarios differ.
        causes = [self.product, self.scenarios, self.version if self.scenarios or not self.product else ""]
        text = "; ".join(filter(None, causes))
        return f"{text[:1].upper()}{text[1:]}. {self.remedy}"


def changes_since(
    stored: StoredRun, book: StoredBook, today: LoadedProduct | None, economy: Economy | None
) -> Changes:
    """Compare a stored book with what replays it. `today` is None if the stored source itself is used."""
    version, kept = stored.row["version"], stored.source(book) is not None
    release = f"Projector {version}" + (f" (commit {_COMMITS[version]})" if version in _COMMITS else "")
    product = _product_change(stored, book, today) if today else ""
    scenarios = _scenario_change(stored, economy) if economy else ""
    if product and kept and not scenarios:
        remedy = "Pass --as-run to replay the source that the ledger keeps."
    elif version != VERSION:
        remedy = (
            f"{release} explains these figures: write the run out with `projector export`, and run it there."
        )
    else:
        remedy = "Replay it with the product and the packages that made it."
    made = f"the run was made by Projector {version}, and this is {VERSION}" if version != VERSION else ""
    return Changes(product, scenarios, made, remedy)


def _product_change(stored: StoredRun, book: StoredBook, today: LoadedProduct) -> str:
    name, kept = today.product.name, stored.source(book)
    changed = f"the source of {name} has changed since run `{stored.name}`"
    try:
        now = source_of(today)
    except NoSource:
        return f"the source of {name} cannot be compared with that of run `{stored.name}`"
    if kept is None:
        if names_a_file(book.product):
            return f"run `{stored.name}` kept no source of {name}, which may have changed since"
        if today.product.source_digest == book.product_sha256:
            return ""
        return (
            f"{changed}: the product has been corrected or extended after Projector {stored.row['version']}"
        )
    # Format 1 kept the files of all a run's books together.
    files = [path for path in kept.changed_in(now) if book.entry or path in now.files]
    return f"{changed} ({', '.join(files)})" if files else ""


def _scenario_change(stored: StoredRun, economy: Economy) -> str:
    then = json.loads(stored.row["economy_sample"])
    now = economy_sample(economy, len(stored.rows("calendar"))) if then else {}
    apart = [name for name in then if not math.isclose(then[name], now.get(name, math.nan), rel_tol=1e-10)]
    return f"the scenarios are no longer made as they were ({', '.join(apart)})" if apart else ""
