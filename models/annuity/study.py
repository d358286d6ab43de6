"""The buy-back study: who accepts, what the insurer books, and what it truly saves."""

import math
from collections.abc import Iterator
from typing import Annotated

import pandas as pd

from projector import InputError, Run, project
from projector.extend import LAST_MONTH, Findings, log, policy_key

from ..shared.books import books_of
from .charts import charts
from .offer import PremiumShare
from .product import Annuity
from .sweep import has_budget, outcome, sweep_of, with_terms

_SHARES = tuple(step / 20 for step in range(21))
_QUOTES = ["payment", "insurer_value", "holder_value", "offer"]
_OUTCOMES = ["cash_needed", "liability_released", "*_saving", "anti_selection_cost", "holder_gain"]


def buyback(
    run: Run,
    *,
    shares: Annotated[tuple[PremiumShare, ...], "The premium shares to sweep."] = _SHARES,
) -> Findings:
    """Offer to buy back annuities: who accepts, the booked and the true saving, and the best premium share.

    The tables are holders, campaign, sweep and disclosure.
    """
    if not shares:
        raise InputError("--shares: the list is empty. Give at least one share, as in --shares 0.5,0.7.")
    run = _campaigns_of(run)
    holders = _holders(run)
    campaign = {"holders": holders["count"].sum(), "unsuitable": holders["count"] @ holders["unsuitable"]}
    campaign |= outcome(project(run, name="base"))
    # The offer is put off for ever, not removed, since the run may be under a what-if that amends its terms.
    never = with_terms(run, {"budget": None}).what_if({"set": {"buyback.month": LAST_MONTH}})
    without = project(never, name="no_offer")
    sweep = sweep_of(run, sorted(set(shares)))
    keys = policy_key(len(run.products))
    return Findings(
        {
            "holders": holders[[*keys, *_QUOTES, "accepts", "least_share"]],
            "campaign": pd.DataFrame([campaign]),
            "sweep": sweep,
            "disclosure": lambda: _disclosure(holders, keys),
        },
        summary=list(_summary(run, campaign, sweep, -without.value()["net"].iloc[0])),
        charts=charts(sweep),
        amounts=[*_QUOTES, *_OUTCOMES, "value_given_up", "income_lost"],
        shares=["accepts", "least_share", "premium_share", "take_up"],
    )


def _campaigns_of(run: Run) -> Run:
    """The run with only the books that make an offer."""
    annuities = books_of(run, Annuity, "annuity")
    books = [book for book in annuities if run.assumption(book, "buyback")]
    if not books:
        raise InputError(
            f"This study needs an offer. Under [books.{annuities[0]}], add one such as "
            "buyback = { month = 0, premium_share = 0.7 }."
        )
    if others := [book for book in run.products if book not in books]:
        log.info(f"Books that make no offer are left out: {', '.join(others)}.")
    if run.setting("horizon") is not None:
        log.info("This study ignores `horizon`, because an offer rests on the whole of a contract's life.")
    run = run.only(*books).changed({"horizon": None})
    if has_budget(run):
        log.info(
            "A budget is shared out in sampled mode, once for each share. --shares sets which are tried."
        )
        return run.changed({"mode": "sampled"})
    return run


def _holders(run: Run) -> pd.DataFrame:
    """Each row's offer for one policy that is still in force by then, beside its policy columns."""
    unlimited = with_terms(run, {"budget": None}).changed({"mode": "expected", "replications": 1})
    parts = []
    for book in run.products:
        values = project(unlimited.only(book)).value("policy")
        offers = values["offers"].where(values["offers"] > 0)
        quotes = {name: values[f"quoted_{name}"] / offers for name in (*_QUOTES, "fund")}
        # The share at which the offer meets the holder's value, unless the fund alone exceeds that.
        wanted, excess = (quotes[name] - quotes["fund"] for name in ("holder_value", "insurer_value"))
        least = (wanted / excess.where(excess > 0)).mask(wanted < 0, 0.0)
        table = values[["policy_id"]].assign(
            book=book,
            **quotes,
            accepts=(values["acceptances"] / offers).fillna(0.0),
            least_share=least if run.assumption(book, "buyback").acceptance is None else math.nan,
        )
        columns = ["policy_id", "count", "unsuitable", "payout", "start_age", "guaranteed_years"]
        parts.append(table.merge(run.policies(book)[columns], on="policy_id"))
    return pd.concat(parts, ignore_index=True)


def _disclosure(holders: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    offered = holders[holders["offer"].notna()].reset_index(drop=True)
    return offered[[*keys, "offer"]].assign(
        value_given_up=offered["insurer_value"],
        income_lost=offered["payment"],
        payout=offered["payout"].astype(str),
        start_age=offered["start_age"].astype(int),
        guaranteed_years=offered["guaranteed_years"].astype(int),
    )


def _summary(run: Run, campaign: dict[str, float], sweep: pd.DataFrame, liability: float) -> Iterator[str]:
    if not campaign["offers"]:
        yield "No holder gets an offer: by its month each is unsuitable, is being paid, or has left."
        return
    yield (
        f"The campaign buys back {campaign['take_up']:.1%} of the {campaign['offers']:,.0f} contracts that "
        f"get an offer, for {_money(campaign['cash_needed'])} in cash. The insurer books "
        f"{_saving(campaign['booked_saving'])} on its table, and truly makes "
        f"{_saving(campaign['true_saving'])}. With no offer the liability is {_money(liability)}."
    )
    if campaign["unserved"]:
        yield "The budget leaves {unserved:,.0f} of {acceptances:,.0f} acceptances unserved.".format(
            **campaign
        )
    if sweep["best"].any():
        best = sweep[sweep["best"]].iloc[0]
        yield (
            f"The best premium share of those tried is {_percent(best['premium_share'])}, with a take-up of "
            f"{best['take_up']:.1%} and a true saving of {_money(best['true_saving'])}."
        )
    else:
        yield "None of the premium shares tried gives a true saving."
    misleading = sweep.loc[(sweep["booked_saving"] > 0) & (sweep["true_saving"] < 0), "premium_share"]
    if len(misleading):
        listed = " or ".join(map(_percent, misleading))
        yield f"Anti-selection turns a booked saving into a true loss at a share of {listed}."
    else:
        yield "At none of the shares tried does anti-selection turn a booked saving into a true loss."
    if any(run.assumption(book, "buyback").acceptance for book in run.products):
        yield "`buyback.acceptance` fixes each holder's chance, so the sweep shows no response to the share."


def _percent(share: float) -> str:
    return f"{100 * share:g}%"


def _money(amount: float) -> str:
    return f"{amount:,.0f}" if abs(amount) >= 1000 else f"{amount:.4g}"


def _saving(amount: float) -> str:
    return f"a {'loss' if amount < 0 else 'saving'} of {_money(abs(amount))}"
