"""EPA's forms against the same algebra in NumPy, whole and split into factors."""

import numpy as np
import pytest

from impact.functions.expressions import UndefinedResult, parse

BETA = np.array([0.004, 0.006, 0.008])[:, None, None]
Q1, Q0 = np.array([[12.0], [3.0]]), np.array([[9.0], [2.5]])
RATE, POP = np.array([[0.01, 0.05], [0.02, 0.07]]), np.array([[100.0, 50.0], [70.0, 20.0]])
A, B, C, P, DELTA = 0.4, 8.0, 2.8, 0.11, Q1 - Q0
VALUES = {"Beta": BETA, "Q1": Q1, "Q0": Q0, "DeltaQ": DELTA, "Incidence": RATE, "POP": POP}
VALUES |= {"A": A, "B": B, "C": C, "Prevalence": P}
AIR = ("Beta", "DELTAQ", "Q0", "Q1")
FRACTION = -np.expm1(-BETA * DELTA)


@pytest.mark.parametrize(
    ("text", "expected", "left_with_the_air"),
    [
        ("(1-(1/EXP(Beta*DELTAQ)))*Incidence*POP*(1-A)", FRACTION * RATE * POP * (1 - A), set()),
        ("(1-EXP(-Beta*DELTAQ))*A*POP*Prevalence", FRACTION * A * POP * P, set()),
        ("Beta*C*DELTAQ*Incidence/B*POP*A", BETA * C * DELTA * RATE / B * POP * A, set()),
        ("-(Incidence*(EXP(-Beta*DELTAQ)-1))*POP", FRACTION * RATE * POP, set()),
        ("Incidence*POP - POP*Incidence/EXP(Beta*DELTAQ)", FRACTION * RATE * POP, set()),
        (
            "(1-(1/((1-Incidence)*EXP(Beta*DELTAQ)+Incidence)))*Incidence*POP",
            (1 - 1 / ((1 - RATE) * np.exp(BETA * DELTA) + RATE)) * RATE * POP,
            {"incidence"},
        ),
        (
            "(A-(A/((1-A)*EXP(Beta*DELTAQ)+A)))*POP*Prevalence",
            (A - A / ((1 - A) * np.exp(BETA * DELTA) + A)) * POP * P,
            set(),
        ),
        (
            "(1-(1/EXP(Beta*(MAX(Q1,C)-MAX(Q0,C)))))*Incidence*POP",
            -np.expm1(-BETA * np.array([[3], [0.2]])) * RATE * POP,
            set(),
        ),
        (
            "if ((Q1<A) or (Q1>B)) then Result :=0 else Result := (1-EXP(-Beta*DELTAQ))*Incidence*POP",
            FRACTION * RATE * POP * np.array([[0], [1]]),
            set(),
        ),
        (
            "if (Q1>B) then Result := Beta*Incidence*POP else if (Q1>C) then Result := POP*Incidence*Beta*2",
            BETA * RATE * POP * np.array([[1], [2]]),
            set(),
        ),
        ("Beta*POP + Incidence", BETA * POP + RATE, {"pop", "incidence"}),
    ],
)
def test_forms_whole_and_split(text, expected, left_with_the_air):
    whole = parse(text)
    air, people = whole.split(*AIR)
    np.testing.assert_allclose(whole.evaluate(VALUES), expected, rtol=1e-11)
    np.testing.assert_allclose(air.evaluate(VALUES) * people.evaluate(VALUES), expected, rtol=1e-11)
    assert air.variables & {"pop", "incidence"} == left_with_the_air
    assert not people.variables & {name.lower() for name in AIR}


def test_a_guarded_factor_stays_behind_its_guard():
    air, people = parse("if B = 0 then 0 else Beta * POP / B").split("Beta")
    values = {"Beta": 2, "POP": 3, "B": [0, 2]}
    assert (air.evaluate(values) * people.evaluate(values)).tolist() == [0, 3]


def test_falling_through_is_still_an_error_after_a_split():
    air, _ = parse("if Q1 > 5 then Result := Beta * POP").split(*AIR)
    with pytest.raises(UndefinedResult, match="no branch"):
        air.evaluate({"Q1": 1, "Beta": 1})


def test_repeated_squaring_does_not_explode():
    air, people = parse("x := x * x;" * 500 + "x * POP").split("x")
    assert air.evaluate({"x": 1}) * people.evaluate({"POP": 3}) == 3


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("if Q1 < A then 0 else (1-EXP(-Beta*(MAX(Q1,C)-Q0)))*POP", True),
        ("POP", True),
        ("if Beta < 0 then 0 else Beta*POP", False),
        ("x := Q1 - Beta; POW(MAX(x, 0), C)", False),
        ("ROUND(Beta*POP)", False),
    ],
)
def test_smoothness_in_the_coefficient(text, expected):
    assert parse(text).is_smooth_in("BETA") is expected
