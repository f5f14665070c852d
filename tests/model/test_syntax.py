import random

import pytest

from scanner.errors import InputError
from scanner.model.syntax import parse


@pytest.mark.parametrize(
    ("written", "canonical"),
    [
        ("r * H*( 1-H/K )", "r*H*(1 - H/K)"),
        ("x^2", "x**2"),
        ("1.50 + 1e-3 + .5 + 2. + 1E+9 + 1_000", "1.5 + 0.001 + 0.5 + 2 + 1e9 + 1000"),
        ("a −\u00a0b × c · d ÷ e", "a - b*c*d/e"),
        ("x² + y⁻¹ + z₁", "x**2 + y**-1 + z1"),
        ("½*x", "(1/2)*x"),
        ("√x + √(x + 1)", "sqrt(x) + sqrt(x + 1)"),
        ("\u00b5 + ϵ + 𝑥", "\u03bc + ε + x"),
        ("0 ≤ x ≠ 1 ∧ y ≥ 2", "0 <= x != 1 and y >= 2"),
        ("a\u200b +\n b", "a + b"),
        ("-x^2 + (-x)^2 + 2^-x", "-x**2 + (-x)**2 + 2**-x"),
        ("a/(b*c) - (d - e)", "a/(b*c) - (d - e)"),
        ("(a**b)**c + a**b**c", "(a**b)**c + a**b**c"),
        ("not (a < b or c < d)", "not (a < b or c < d)"),
    ],
)
def test_canonical_text(written, canonical):
    assert str(parse(written)) == canonical
    assert parse(canonical) == parse(written)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("r*(1 - x", "never closed"),
        ("r*x)", "closes nothing"),
        ("2x", "Write products with '\\*'"),
        ("(a + b)(c + d)", "Write products"),
        ("1½", "Write products"),
        ("x +", "ends"),
        ("K < H* + 1/", "ends"),
        ("K < H*", "H_star"),
        ("0,5*x", "decimals with a point"),
        ("x = 1", "right-hand side"),
        ("r*[1 - x]", "round brackets"),
        ("__import__('os').system('true')", "not Python code"),
        ("x.real", "not Python code"),
        ("lambda x: x", "not Python code"),
        ("x if y else z", "Python code"),
        ("1e999", "double precision"),
        ("1e-999", "double precision"),
        ("1e" + "9" * 5000, "out of range"),
        ("9" * 5000, "double precision"),
        ("(" * 5000 + "x" + ")" * 5000, "nested"),
        ("-" * 5000 + "x", "nested"),
        ("x" + "**x" * 5000, "nested"),
        ("x+" * 50_000 + "x", "characters"),
        ("x" * 100, "too long"),
    ],
    ids=lambda value: value[:20],
)
def test_faults_name_a_remedy(text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


def test_the_caret_points_at_the_fault():
    with pytest.raises(InputError) as caught:
        parse("a + b $ c")
    _, quoted, caret = str(caught.value).split("\n")
    assert quoted[caret.index("^")] == "$"


def test_control_characters_do_not_reach_the_terminal():
    with pytest.raises(InputError) as caught:
        parse("a \x1b[2J")
    assert "\x1b" not in str(caught.value)


def test_any_text_is_either_refused_or_survives_printing():
    rng = random.Random(0)
    pieces = ["x", "δ", "2", ".5", "e", *"+-*/^(),< ", "**", " and ", "not ", "exp(", "²", "√", "=="]
    accepted = 0
    for _ in range(20_000):
        try:
            tree = parse("".join(rng.choices(pieces, k=rng.randint(1, 8))))
        except InputError:
            continue
        accepted += 1
        assert parse(str(tree)) == tree
    assert accepted > 1000
