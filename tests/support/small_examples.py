"""Each product's own example, cut to a few policies."""

import functools
import tempfile

import attrs

import projector


@functools.cache
def example_folder(product):
    folder = tempfile.TemporaryDirectory()
    projector.init(product, folder.name)
    return folder


def small(product, *, file="run.toml", policies=8, scenarios=3, order=None, **options):
    run = projector.load(f"{example_folder(product).name}/{file}", **options)
    changes = {"what_ifs": None}
    for book in run.products:
        rows = run.policies(book).head(policies)
        rows = rows if order is None else rows.sample(frac=1, random_state=order)
        if any(field.metadata.get("role") == "riders" for field in attrs.fields(run.products[book])):
            run = run.with_policies(book, rows)  # which drops the riders of the other policies
        else:
            changes[f"books.{book}.policies"] = rows
    if run.setting("economy.scenarios.count"):
        changes["economy.scenarios.count"] = scenarios + scenarios % 2
    return run.changed(changes)
