"""The manual's examples run and print what it shows, and its links lead somewhere.

`support/manual.py` says how examples are marked, and `refresh_docs.py` writes their output into the pages.
"""

import inspect
import re

import pytest
from support.api_reference import (
    docstring,
    is_defined_here,
    methods,
    parameters,
    public_names,
    reference_pages,
)
from support.manual import BLOCK, PAGES, ROOT, has_examples, name_of, run_page


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=name_of)
def test_a_pages_examples_print_what_it_shows(page):
    for shown in run_page(page.read_text("utf-8")):
        if not shown.is_current:
            remedy = f"If the new output is right, run: python tests/refresh_docs.py {page}"
            assert shown.printed == shown.block[4], f"{shown.source}\n{remedy}"


@pytest.mark.parametrize(
    ("shown", "current"),
    [
        ("1.25 at 2001-02-03T04:05:06+00:00\nend\n", True),
        ("1.25 at 2001-02-03T04:05:06+00:00\n...\n", True),
        ("1.26 at 2001-02-03T04:05:06+00:00\n...\n", False),
        ("1.25 at 2001-02-03T04:05:06+00:00\n", False),
    ],
)
def test_only_the_time_may_differ(shown, current):
    page = f'```python\nprint("1.25 at 2025-12-31T23:59:59+00:00\\nend")\n```\n\n```output\n{shown}```\n'
    assert [each.is_current for each in run_page(page)] == [current]


def test_an_example_fails_only_where_the_page_says_so():
    failing = "```sh\nprojector runs absent.db\nprojector --version\n```\n"
    assert "absent.db" in run_page(f"{failing}```output error\n```\n")[0].printed
    with pytest.raises(AssertionError, match="absent.db"):
        run_page(failing)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_a_pages_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text("utf-8"))
    ):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_a_page_names_the_files_that_its_reader_must_save(page):
    text = page.read_text("utf-8")  # a Markdown viewer hides the marks on a block
    assert [block[3] for block in BLOCK.finditer(text) if (block[3] or "") not in BLOCK.sub("", text)] == []


def test_the_sites_navigation_has_every_page():
    listed = re.findall(r"[\w/]+\.md$", (ROOT / "mkdocs.yml").read_text("utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted(f"{name_of(page)}.md" for page in PAGES if page.parent != ROOT)


def test_the_api_reference_is_that_of_the_docstrings():
    for page, text in reference_pages().items():
        assert page.read_text("utf-8") == text, f"Run: python tests/refresh_docs.py {page}"


def test_every_public_name_says_what_it_takes_and_holds():
    def unexplained(names, text):
        return [name for name in names if not re.search(rf"`{name}[`=(]|^ +{name}: ", text, re.MULTILINE)]

    missing = []
    for _, name, thing in public_names():
        text = docstring(name, thing)
        if len(text.splitlines()) < (3 if is_defined_here(thing) else 1):
            missing.append(name)
        elif inspect.isfunction(thing):
            missing += [(name, each) for each in unexplained([p.name for p in parameters(thing)], text)]
        elif is_defined_here(thing):
            fields = [each for each in inspect.get_annotations(thing) if not each.startswith("_")]
            inherited = "".join(base.__doc__ or "" for base in thing.__mro__[1:])
            missing += [(name, each) for each in unexplained(fields, text + inherited)]
            missing += [(name, member) for member, function, _ in methods(thing) if not function.__doc__]
    assert not missing
