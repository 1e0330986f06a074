import random

import numpy as np
import pytest

from sweep import SweepError
from sweep.definition.evaluate import constant, evaluate
from sweep.definition.formula import parse

X = np.linspace(0.3, 1.7, 5)
UNARY = {"sin": np.sin, "exp": np.exp, "tanh": np.tanh, "abs": np.abs, "-": np.negative}
BINARY = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}


def random_formula(rng, depth):
    """A text, and its values at X."""
    if depth == 0 or rng.random() < 0.2:
        number = round(rng.uniform(0.1, 3), 2)
        return rng.choice([("x", X), (str(number), number + 0 * X), ("π", np.pi + 0 * X)])
    text, values = random_formula(rng, depth - 1)
    if (kind := rng.random()) < 0.3:
        name = rng.choice(list(UNARY))
        return f"{name}({text})", UNARY[name](values)
    if kind < 0.4:
        return f"({text}){rng.choice(['**2', '^2', '²'])}", values**2
    symbol, (other, more) = rng.choice(list(BINARY)), random_formula(rng, depth - 1)
    return f"({text}) {symbol} ({other})", BINARY[symbol](values, more)


def test_random_formulas_mean_what_numpy_means():
    rng = random.Random(1)
    for _ in range(500):
        with np.errstate(all="ignore"):
            text, expected = random_formula(rng, 4)
        np.testing.assert_allclose(evaluate(parse(text), {"x": X}) + 0 * X, expected, err_msg=text)


def test_random_text_gives_a_number_or_a_one_line_error():
    rng = random.Random(2)
    words = [
        *"x()+-*/^,.<>=&|~[]{}:;'\"\\#@ \n\0πθ−²9j",
        "**",
        "1e",
        "1e999",
        "where",
        "exp",
        "lambda",
        "__import__",
        "if",
        "not",
        "and",
        "0.5",
        "sqrt(",
    ]
    outcomes = set()
    for _ in range(20_000):
        text = "".join(rng.choices(words, k=rng.randint(1, 7)))
        try:
            outcomes.add(bool(np.isfinite(constant(text, {"x": 2.0}))))
        except SweepError as error:
            outcomes.add("refused")
            assert "\n" not in str(error)
    assert outcomes == {True, "refused"}


@pytest.mark.parametrize(
    ("text", "value"),
    [("-2^2", -4), ("2^3^2", 512), ("2^-1", 0.5), ("sqrt(-4)", 2j), ("1E-4", 1e-4), ("010", 10)],
)
def test_precedence_and_numbers(text, value):
    assert constant(text) == pytest.approx(value)


@pytest.mark.parametrize(
    "text",
    [
        "open('made', 'w')",
        "__import__('os').mkdir('made')",
        "x.__class__",
        "(lambda: 1)()",
        "[1][0]",
        "9**9**9**9",
        "(" * 500 + "1" + ")" * 500,
        "-" * 3000 + "1",
        "1+" * 3000 + "1",
    ],
    ids=lambda text: text[:12],
)
def test_refused(text, tmp_path):
    with pytest.raises(SweepError):
        constant(text, {"x": 1.0})
    assert not list(tmp_path.iterdir())
