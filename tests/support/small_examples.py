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
        changes[f"books.{book}.policies"] = rows if order is None else rows.sample(frac=1, random_state=order)
        for field in attrs.fields(run.products[book]):
            if field.metadata.get("role") == "riders":
                riders = run.riders(book)
                changes[f"books.{book}.{field.name}.file"] = riders[
                    riders["policy_id"].isin(rows["policy_id"])
                ]
    if run.setting("economy.scenarios.count"):
        changes["economy.scenarios.count"] = scenarios + scenarios % 2
    return run.changed(changes)
