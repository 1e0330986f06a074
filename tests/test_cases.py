"""Every case of the reference files. Their format is in reference/README.md."""

import numpy as np
import pytest
from helpers import ABSENT, OK, REFERENCE
from ruamel.yaml import YAML

import sweep
from tests.bed.families.instability import judge_points

CASES = {
    f"{file}-{name}": case
    for file in ("trust", "general", "instability")
    for name, case in YAML(typ="safe").load(REFERENCE / f"{file}.yaml").items()
}


def numbers(values):
    return np.array([np.nan if value is None else complex(value) for value in values])


def points(case):
    return [{key: complex(v) for key, v in point.items()} for point in case["exceptional_points"]]


@pytest.mark.parametrize("name", CASES)
def test_case(name):
    case = dict(CASES[name])
    cube, tolerance = sweep.solve(**case["solve"]), case["tolerance"]
    cube = sweep.select(cube, **case.get("at", {}))
    logarithms = {"log10_resolvent_norm", "log10_width"}
    checked = set(case) - {"solve", "at", "tolerance", "source"}
    assert checked and checked <= {
        "eigenvalue",
        "kappa",
        "count",
        "exceptional_points",
        *logarithms,
    }

    if "exceptional_points" in case:
        assert not judge_points(sweep.exceptional_points(cube), points(case), tolerance)
        return
    absent = np.isnan(numbers(case.get("eigenvalue", [0])))
    assert (cube.status.values.ravel() == np.where(absent, ABSENT, OK)).all()
    if "count" in case:
        assert cube["count"].item() == case["count"]
    for key in checked - {"count"}:
        got, expected = cube[key].values.ravel(), numbers(case[key])
        assert len(got) == len(expected)
        if "window" in case["solve"]:
            got, expected = np.sort(got), np.sort(expected)
        scale = 1 / np.log(10) if key in logarithms else np.maximum(1, abs(expected))
        close = abs(got - expected) <= tolerance * scale
        assert np.where(np.isnan(expected), np.isnan(got), close).all(), (key, got, expected)
