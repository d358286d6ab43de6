"""The part of a run that a study of one product works on."""

from projector import InputError, Run
from projector.extend import log


def books_of(run: Run, product: type, name: str) -> list[str]:
    """The books of the product that a run file calls `name`. There must be one."""
    books = [book for book, held in run.products.items() if issubclass(held, product)]
    if not books:
        raise InputError(f'This study needs a book with product = "{name}", and the run has none.')
    return books


def expected_run(run: Run, product: type, name: str) -> Run:
    """The books of one product, in expected mode and with no horizon."""
    run = run.only(*books_of(run, product, name))
    if run.setting("mode") == "sampled":
        log.info("This study works on expected values, so it does not sample lives.")
        run = run.changed({"mode": None, "replications": None})
    if run.setting("horizon") is not None:
        log.info("This study follows each contract to its end, beyond the run's horizon.")
        run = run.changed({"horizon": None})
    return run
