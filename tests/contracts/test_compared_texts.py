"""A choice compared with a text that it never has is refused, however the comparison is written."""

from typing import Literal

import attrs
import pytest
from support.toys import PAY

import projector
from projector import ProductError
from projector.contracts.product import describe

# Made with `exec`, so that like a class from a notebook it has no source to read.
PRODUCT = """
WOMEN = ("F", TEXT)

def loading(policy):
    return {helper}

@contract
class Mine:
    sex: Sex
    note: str = ""
    terms: Terms = assumption({{}})

    @property
    def factor(self):
        return {property}

    @decrement(chance=lambda self, sim: 0.1 * ({chance}), months=1)
    def pay(self, sim):
        a, b = 1, 2
        {statement}
        sim.post(PAY, self.factor + loading(self))
"""
PLACES = [
    {"statement": 'a = self.sex == "TEXT"'},
    {"statement": 'a = "TEXT" != self.sex'},
    {"statement": 'a = b + (self.sex == "TEXT")'},
    {"statement": 'c = 1; a = self.sex == "TEXT"'},
    {"statement": 'a = max(b, self.sex not in {"M", "TEXT"})'},
    {"statement": 'a = b > 1 and self.sex in ["M", "TEXT"]'},
    {"statement": "a = self.sex in WOMEN"},
    {"statement": "a = self.sex == TEXT"},
    {"statement": 'sex = self.sex\n        if a and sex == "TEXT": a = 0'},
    {"statement": 'a = sum(self.sex == "TEXT" for _ in range(2))'},
    {"statement": 'a = self.terms.insured == "TEXT"'},
    {"statement": 'match self.sex:\n            case "M": a = 0\n            case "TEXT": a = 2'},
    {"property": 'self.sex == "TEXT"'},
    {"chance": 'self.sex == "TEXT"'},
    {"helper": 'policy.sex == "TEXT"'},
]


@attrs.frozen
class Terms:
    insured: Literal["M", "F"] = "M"


def product_with(place, text):
    source = PRODUCT.format(**{"statement": "pass", "property": 1, "chance": 1, "helper": 0} | place)
    scope = vars(projector) | {"Sex": projector.Sex, "PAY": PAY, "Terms": Terms, "TEXT": text}
    scope |= {name: getattr(projector, name) for name in ("contract", "decrement", "assumption")}
    exec(source.replace('"TEXT"', repr(text)), scope := scope | {"__name__": __name__})
    return scope["Mine"]


@pytest.mark.parametrize("place", PLACES, ids=str)
def test_a_misspelt_text_is_refused_and_the_right_one_is_not(place):
    describe(product_with(place, "F"))
    with pytest.raises(ProductError, match='` compares `(sex|insured)` with "여", but it is one of M, F'):
        describe(product_with(place, "여"))


@pytest.mark.parametrize(
    "statement",
    [
        'a = self.note == "TEXT"',
        'a = self.sex.lower() == "TEXT"',
        'a = self.sex in "TEXT"',
        'a = self.sex == ("F" if b else "TEXT")',
        'a = (self.sex, self.note)[b - 1] == "TEXT"',
        'x = self.sex\n        x = x.lower()\n        a = x == "TEXT"',
    ],
)
def test_other_texts_may_be_compared_with_anything(statement):
    assert describe(product_with({"statement": statement}, "f")).name == "Mine"
