import itertools

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import projector


def markets(**options):
    return projector.study("duopoly", **options).set_index(["market", "choice"])


def peak(function):
    """The maximum of a parabola, from three of its points."""
    left, middle, right = function(-1.0), function(0.0), function(1.0)
    return (left - right) / (2 * (left - 2 * middle + right))


def payoffs(q, x, b):
    """Each firm's revenue, and consumer surplus, from the utility function."""
    revenues = [(1 + x[i] - q[i] - b * q[1 - i]) * q[i] for i in (0, 1)]
    utility = (1 + x[0]) * q[0] + (1 + x[1]) * q[1] - (q[0] ** 2 + 2 * b * q[0] * q[1] + q[1] ** 2) / 2
    return [*revenues, utility - sum(revenues)]


def quantities(x, b, public):
    first = second = 0.0
    for _ in range(25):
        first = peak(
            lambda q, other=second: (sum if public else lambda each: each[0])(payoffs((q, other), x, b))
        )
        second = peak(lambda q, other=first: payoffs((other, q), x, b)[1])
    return first, second


def expected(risks, b, public, mean, cost, power):
    """Mean quantities, profits and consumer surplus when each outcome is the mean ± one deviation."""
    outcomes = [mean + np.array(signs) * np.sqrt(risks) for signs in itertools.product((-1, 1), repeat=2)]
    means = np.mean([[*(q := quantities(x, b, public)), *payoffs(q, x, b)] for x in outcomes], axis=0)
    means[2:4] -= cost * np.array(risks) ** power / power
    return means


@pytest.mark.parametrize("b", [0.05, 0.5, 0.95])
def test_the_marginal_costs_are_the_printed_ones(b):
    public, beside, private = (4 - b**2) / (2 * (2 - b**2) ** 2), (2 - b**2) ** 2, (4 - b**2) ** 2
    printed = [
        (public, 1 / beside),
        (public, (3 - b**2) / (2 * beside)),
        (4 / private, 4 / private),
        ((12 - b**2) / (2 * private),) * 2,
    ]
    found = markets(substitution=b)[["marginal_cost_0", "marginal_cost_1"]].to_numpy()
    assert found == pytest.approx(np.array(printed), rel=1e-12)


@pytest.mark.parametrize(("b", "mean", "cost", "power"), [(0.3, 0.2, 20, 2), (0.8, 1.0, 9, 2.5)])
def test_the_table_is_the_numerical_solution_of_the_game(b, mean, cost, power):
    for (market, choice), row in markets(substitution=b, mean=mean, cost=cost, power=power).iterrows():
        terms, risks = (b, market == "mixed", mean, cost, power), [0.1, 0.1]
        for firm in (0, 1, 0):
            social = choice == "optimum" or (market == "mixed" and firm == 0)

            def loss(risk, firm=firm, social=social, risks=risks, terms=terms):
                gains = expected([*risks[:firm], risk, *risks[firm + 1 :]], *terms)[2:]
                return -(gains.sum() if social else gains[firm])

            risks[firm] = minimize_scalar(loss, bounds=(0, 1), options={"xatol": 1e-8}).x
        means = expected(risks, *terms)
        columns = ["quantity_0", "quantity_1", "profit_0", "profit_1", "consumer_surplus", "welfare"]
        assert list(row[columns]) == pytest.approx([*means, means[2:].sum()], abs=1e-6)
        assert list(row[["risk_0", "risk_1"]]) == pytest.approx(risks, abs=1e-6)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"substitution": 1}, "below 1"),
        ({"substitution": 0}, "above 0"),
        ({"power": 1}, "convex"),
        ({"cost": 0}, "--cost"),
        ({"cost": 0.001, "power": 1.001}, "without bound"),
    ],
)
def test_a_game_with_no_solution_is_refused(options, words):
    with pytest.raises(projector.InputError, match=words):
        markets(**options)


def test_the_command_needs_no_run_file_and_warns_of_negative_quantities(command, tmp_path):
    assert "standard deviations" in command("study", "duopoly", "--cost", 1).stderr
    done = command("study", "duopoly", "--report", "duopoly.html")
    assert "privatised" in done.stdout and "standard deviations" not in done.stderr
    assert (tmp_path / "duopoly.html").read_text("utf-8").count("<svg") == 2
