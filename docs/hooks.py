"""For mkdocs: the marks on the examples, which the tests read, become titles on the site."""

import re

_TITLES = {
    r"(\w+) file=(\S+)": r'\1 title="\2"',
    r"(\w+) append=(\S+)": r'\1 title="Add to \2"',
    r"output(?: error)?": 'text title="Output"',
}


def on_page_markdown(markdown: str, **_: object) -> str:
    for mark, title in _TITLES.items():
        markdown = re.sub(rf"^```{mark}$", f"```{title}", markdown, flags=re.MULTILINE)
    return markdown
