"""Worked examples from a Soviet geodesy textbook. Angles, and their tolerances, are in degrees.

`printed` is the book's answer, and `recomputed` the same worked independently to more digits. In the
book, x is northing and y is easting.
"""

import json
from types import SimpleNamespace

import numpy as np

from tests.support import DATA

EXAMPLES = json.loads((DATA / "survey_examples.json").read_text())
KRASOVSKY = "krass"


def given(name):
    return SimpleNamespace(**EXAMPLES[name]["inputs"])


def check(name, closer=50, **answers):
    """Every printed figure within its tolerance, and every recomputed one `closer` times more closely."""
    example = EXAMPLES[name]
    assert set(answers) == set(example["printed"])
    for key, answer in answers.items():
        tolerance = example["tolerance"][key]
        for source, limit in (("printed", tolerance), ("recomputed", tolerance / closer)):
            np.testing.assert_allclose(answer, example[source][key], 0, limit, err_msg=f"{source} {key}")


def near(actual, expected, tolerance):
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance)


def turn(first, second):
    """Arc seconds from the second direction to the first."""
    return ((np.asarray(first) - second + 180) % 360 - 180) * 3600
