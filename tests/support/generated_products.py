"""Products made of random expressions, and the comparison of the two runners on them."""

import random
import re
import textwrap

import attrs
import numpy as np
import pandas as pd

from projector.projecting.preparing import batches, prepare

from .toys import run_of, values

HEAD = """\
import math
from typing import Literal
from projector import CashFlow, Measure, assumption, contract, scheduled, state

VALUE, DIGITS, SIGN = CashFlow("value"), Measure("digits"), Measure("sign")
STEPS = (3, 0.5, -2, 7.25)

@contract
class Generated:
    case: int
    a: float
    b: float
    i: int
    j: int
    flag: bool
    plan: Literal["x", "y", "z"]
    extra: float | None
    kept: float = state({start})
    row: list[float] = state([1.5, 0.0, -2.0])
    scale: tuple[float, ...] = assumption([0.1, 0.2, 0.3, -4.0])

    def shown(self, number):
        "All of a number as three finite ones."
        if not abs(number) < 1e300:
            return 0.0, 0.0, 2.0 if number > 0 else 3.0 if number < 0 else 4.0
        return float(number), float(number % 1021), {sign}

    def check(self):
        if self.case < 0:
            self.result(-1 - self.case)

    @scheduled(month=0)
    def work(self, sim):
        value, digits, sign = self.result(self.case)
        sim.post(VALUE, value)
        sim.post(DIGITS, digits)
        sim.post(SIGN, sign)

    def result(self, case):
"""

# What each hole is filled with: I an int, F a float, N either, B a truth value.
FORMS = {
    "I": """self.i; self.j; 3; -7; 0; self.i * self.j | I + I; I - I; I * I; I // I; I % I; -I; abs(I);
        I ** 2; I ** 3; int(N); round(N); math.floor(N); math.ceil(N); min(I, I); max(I, I, I);
        (I if B else I); I & I; I ^ I;
        (3, 0, -7).index(I); ("z", "x").index(self.plan);
        math.gcd(I, I); len(range(I, I, self.j % 5 - 2)); sum(range(self.i % 9, -3, -2));
        I << abs(self.j) % 70; I >> self.j; round(I, -2); divmod(I, I)[1];
        B + I; sum((I, I)); (I, 4, I)[I % 4]""",
    "F": """self.a; self.b; 0.5; -1.25; 0.0; self.extra | F + N; N - F; F * N; N / N; F // N; N % F;
        F ** N; -F; round(F, 2); round(F, self.j % 9 - 3); math.pow(N, N); math.sqrt(N); math.log(N);
        math.exp(N); float(N); math.log(N, N); math.log1p(N); math.expm1(N); math.erf(N);
        math.tanh(N); math.atan2(N, N); math.sin(N); math.log10(N);
        math.ldexp(N, I); math.copysign(N, N); F * 1e308;
        (F * 1e308 - F * 1e308); min(F, F); max(F, F); abs(F); F ** 2; F ** 0.5; 2.0 ** N;
        self.scale[I]; self.scale[I % 7 - 4]; sum(self.scale); max(self.scale); sum((F, F, F));
        (self.extra or F); (F if self.extra is None else self.extra)""",
    "N": """self.kept; self.a; self.j | I; F; (I if B else F); min(N, N); max(I, F); N + N; N * N; N - N;
        N // N; N % N; -N; abs(N); I ** (self.j % 7 - 2); pow(N, 2); round(N, 1); STEPS[I % 5];
        (N or N); (N and N); self.row[I % 7 - 3]; sum(self.row); min(self.row)""",
    "B": """self.flag; self.plan == "x"; self.plan in ("y", "z"); self.extra is None | N < N; N <= N;
        N == N; N != N; I > F; N < N <= N; not N; (B and B); (B or B); I in (0, 3, -7);
        N not in (0.5, 1, 12); math.isnan(N);
        I in range(-4, I, 3); I in {1, 3}; self.extra == N; N in self.scale; (I, F) < (I, N);
        any((B, N)); all(self.row)""",
}
BODIES = [
    *["x = I", "x = F", "x = N", "x = B"] * 2,
    "if B:\n    x = N\nelif B:\n    x = N",
    "x = I\nif B:\n    x = F\nx = x * x + N",
    "x = 0\nfor k in range(I % 4):\n    x += N * k",
    "x = 1\nif (y := N) or B:\n    x = y + (y := N) * y",
    "for k in range(I % 3):\n    x = N",
    "x, k = N, 0\nwhile k < 3 and B:\n    x, k = x * N, k + 1",
    "self.kept = {kept}\nx = self.kept * I + N",
    "self.row[I % 4] = {kept}\nx = self.row[0] * self.row[-1] + N",
    "old = [F, F]\nfor k in range(I % 4):\n    new = [0.0] * 2\n    new[0] = old[1]\n"
    "    new[1] += old[0] + F\n    old = new\nx = old[0] - 2 * old[1]",
    "x = 0.0\nfor k, item in enumerate(self.row):\n    x += k * item + N",
]
INTS = [0, 1, -1, 2, 3, -7, 12, 63, 250, 5_000_000_000, -4_000_000_000, 2**31, 2**53 - 1, -(2**52)]
FLOATS = [
    0.0,
    -0.0,
    0.5,
    1.0,
    -1.0,
    2.5,
    -3.5,
    2.675,
    0.125,
    1.005,
    12.0,
    1e-300,
    1e19,
    -1e300,
    2.0**53,
    710.0,
]


def filled(form, rng, depth):
    """A form with an expression in each hole."""

    def expression(sort):
        leaves, others = ([each.strip() for each in part.split(";")] for part in FORMS[sort].split("|"))
        return f"({filled(rng.choice(others if rng.random() < depth / 2 else leaves), rng, depth - 1)})"

    return re.sub(r"\b[IFNB]\b", lambda hole: expression(hole[0]), form)


def every_form():
    """One body for each form, so that none is left to chance."""
    forms = (each.strip() for sort in FORMS.values() for each in sort.split("|")[1].split(";"))
    return [*(f"x = {form}" for form in forms if len(form) > 1), *BODIES[8:]]


def product_of(bodies, *, ints_kept):
    """A product that works out the body that the policy's `case` chooses."""
    # Where floats may be ints, asking for the sign of a zero would leave every zero to SimPy.
    start, sign = ("0", "0.0") if ints_kept else ("0.0", "math.copysign(1.0, number)")
    source = HEAD.format(start=start, sign=sign)
    for case in range(len(bodies)):
        source += f"        if case == {case}:\n            return self.shown(self.body_{case}())\n"
    source += "        return 0.0, 0.0, 0.0\n"
    for case, body in enumerate(bodies):
        source += f"    def body_{case}(self):\n{textwrap.indent(body, ' ' * 8)}\n        return x\n"
    scope = {"__name__": __name__}
    exec(compile(source, "<generated>", "exec"), scope)
    return scope["Generated"]


def policies_of(cases, each, rng):
    """Half of them have everyday numbers, and half the awkward ones."""

    def policy(number):
        awkward = number % 2
        return {
            "case": number // each,
            **{name: rng.choice(FLOATS) if awkward else round(rng.uniform(-3, 9), 3) for name in "ab"},
            **{name: rng.choice(INTS) if awkward else rng.randint(-4, 9) for name in "ij"},
            "flag": rng.random() < 0.5,
            "plan": rng.choice("xyz"),
            "extra": rng.choice([None, 0.0, 1.5, 3.0]),
        }

    return pd.DataFrame([policy(number) for number in range(cases * each)]).assign(
        policy_id=lambda rows: rows.index
    )


def raises(product, row):
    contract = product(
        **{name: None if pd.isna(cell) else cell for name, cell in row.items()}, scale=(0.1, 0.2, 0.3, -4.0)
    )
    contract.row = list(contract.row)
    try:
        contract.result(contract.case)
    except (ArithmeticError, ValueError, TypeError, IndexError, UnboundLocalError, MemoryError):
        return True
    return False


def compare_runners(seed, *, forms=None, depth=3, each=40, ints_kept=False):
    """The differences found, and how many policies were compared, failed in both, and were left to SimPy."""
    rng = random.Random(seed)
    forms = forms or rng.choices(BODIES, k=60)
    bodies = [filled(form.replace("{kept}", "N" if ints_kept else "F"), rng, depth) for form in forms]
    product, policies = product_of(bodies, ints_kept=ints_kept), policies_of(len(bodies), each, rng)

    # One failure would send a whole task to SimPy, so `check` is used to find the policies that fail.
    run = run_of(product, policies.to_dict("list"), options={"engine": "compiled"})
    (book,) = prepare(run)
    assert book.engine == "compiled"
    stopped = np.zeros(len(policies), bool)
    for batch in batches(book):
        asking = attrs.evolve(batch, policies=batch.policies.assign(case=-1 - batch.policies["case"]))
        stopped[batch.policies["policy_id"].iloc[book.runner.suspects(asking)].astype(int)] = True
    errors = np.array([raises(product, row) for row in policies.drop(columns="policy_id").to_dict("records")])

    sound = policies[~stopped & ~errors]
    simpy, compiled = (
        values(product, engine, sound.to_dict("list"))[["value", "digits", "sign"]]
        for engine in ("simpy", "compiled")
    )
    wrong = [
        (int(at), f"{[*compiled.loc[at]]}, not {[*simpy.loc[at]]}")
        for at in simpy.index[(simpy != compiled).any(axis=1)]
    ]
    wrong += [(at, "a number, not an error") for at in policies.index[errors & ~stopped]]
    differences = [
        f"{bodies[at // each]}\n{policies.loc[at].to_dict()}\ncompiled gives {what}" for at, what in wrong
    ]
    return differences, len(sound), int(errors.sum()), policies[stopped & ~errors]
