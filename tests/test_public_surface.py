"""The public surface that a release has promised."""

import re
from pathlib import Path

from support.every_finding import every_finding
from surface import pinned, surface

from projector.reporting.labels import Labels

HERE = Path(__file__).parent


def test_the_public_surface_is_as_pinned_and_every_study_draws_its_report():
    findings = list(every_finding())
    for command, each, report in findings:
        assert Path(report).read_text("utf-8").count("<svg") == len(each.charts) > 0, command
        for text in (each.summary[0], *(chart.title for chart in each.charts)):
            assert Labels("ko").say(text) != text, "Give the new wording its Korean in labels.toml."
    promised, found = pinned(), set(surface(findings))
    assert not promised - found, "Released programs rely on these. Put them back."
    assert not found - promised, (
        "If users need these, pin them with `python tests/surface.py`; else make them private."
    )


def test_the_manual_names_every_command_study_fit_and_product():
    manual = (HERE.parent / "docs" / "commands.md").read_text("utf-8")
    promised = "\n".join(pinned())
    for words in re.findall(r"^command projector ([\w -]+)$", promised, re.MULTILINE):
        assert re.search(rf"`(projector )?{words.split()[-1]}[ `]", manual), words
    for product, key in re.findall(r"^(\w+): (?:column|key) (\w+)$", promised, re.MULTILINE):
        assert f"`{key}" in (HERE.parent / "docs" / "products" / f"{product}.md").read_text("utf-8"), (
            product,
            key,
        )
