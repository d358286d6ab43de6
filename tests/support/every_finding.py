"""Every registered study and fit, carried out on small synthetic inputs."""

import numpy as np
import pandas as pd

from projector.plugins import registered
from projector.studies.registered import fitted, studied
from support.small_examples import example_folder, small

# The example that each study runs on, and the options that keep it short.
STUDIES = {
    "buyback": ("annuity", {"shares": [0.2, 0.8]}),
    "retirement-age": ("pension", {}),
    "shortfall": ("reverse_mortgage", {"growths": [0.01, 0.03], "loan_rates": [0.04, 0.06]}),
    "fair-fee": ("variable_annuity", {"sweep": "equity_share", "values": [0.3, 0.6]}),
    "profit": ("whole_life", {}),
    "ifrs17": ("term", {"ledger": "ifrs17.db"}),
    "experience": ("term", {}),
    "demand-gap": ("health", {}),
    "wellness": ("health", {}),
    "surcharge": ("motor", {}),
    "duopoly": (None, {}),
}


def study(name, report):
    product, options = STUDIES[name]
    if name == "demand-gap":
        options = {"survey": f"{example_folder(product).name}/survey.csv"}
    file = "new_business.toml" if name == "profit" else "run.toml"
    policies = 60 if product in ("health", "motor") else 4  # enough to hold a diabetic, or a foreign car
    run = product and small(product, file=file, policies=policies, engine="compiled")
    if name == "profit":
        run = run.only("guaranteed")  # which has every sensitivity, as the other designs do not
    return studied(name, run, report, options)


def fit(name, report):
    random = np.random.default_rng(1)
    x, z, noise, other = random.standard_normal((4, 120))
    wild = np.arange(120) // 30 % 2
    dates = pd.date_range("2010-01-01", periods=120, freq="MS").strftime("%Y-%m-%d")
    people = pd.DataFrame({"id": np.arange(120) // 4, "x": x, "z": z, "y": np.maximum(x + noise, 0)})
    people["chosen"] = (z + other > 0).astype(int)
    year, age = (each.ravel() for each in np.mgrid[2010:2020, 40:60])
    deaths = random.poisson(100 * np.exp(0.1 * (age - 40) - 0.02 * (year - 2010)))
    swaptions = pd.DataFrame({"expiry": [1, 5], "tenor": 5, "volatility": [0.006, 0.0055]})
    data, options = {
        "rsln": (pd.DataFrame({"date": dates, "close": np.exp(np.cumsum(x * (0.02 + 0.1 * wild)))}), {}),
        "lee-carter": (pd.DataFrame({"year": year, "age": age, "deaths": deaths, "exposure": 1e5}), {}),
        "hull-white": (swaptions, {"rate": 0.03}),
        "libor-market": (swaptions, {"rate": 0.03}),
        "lapse-regimes": (
            pd.DataFrame(
                {"month": dates, "lapse_rate": (1 + wild + noise / 9) / 100, "treasury_yield": 0.03 + z / 900}
            ),
            {"regimes": 2, "starts": 2, "drivers": ["treasury_yield"]},
        ),
        "logit": (people, {"outcome": "chosen", "terms": ["z"]}),
        "panel": (people, {"outcome": "y", "terms": ["x", "z"], "entity": "id"}),
        "tobit": (people, {"outcome": "y", "terms": ["x"]}),
        "heckman": (people, {"outcome": "y", "terms": ["x"], "selection": ["x", "z"], "selected": "chosen"}),
    }[name]
    return fitted(name, data, None, report, options)


def every_finding():
    """The command, its findings and its report, which is written to the working folder."""
    for word, group, carry_out in (("study", "studies", study), ("fit", "fits", fit)):
        for name in sorted(registered(group)):
            yield f"{word} {name}", carry_out(name, f"{name}.html"), f"{name}.html"
