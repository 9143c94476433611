import numpy as np
import pytest

import georef
from georef.accuracy.standards import asprs, count_by_quarter, nssda

EVEN = [8, 8, 7, 7]


def errors(count, east, north):
    return georef.error_stats(np.resize([[east, north], [-east, -north]], (count, 2)))


def surveyed(count, radial):
    return np.full(count, radial / np.sqrt(2))


def test_the_figures():
    assert nssda(errors(20, 1, 1), None, EVEN).metres == pytest.approx(1.7308 * np.sqrt(2), abs=1e-4)
    assert nssda(errors(20, 1, 0.7), None, EVEN).metres == pytest.approx(2.4477 * 0.85)
    assert nssda(errors(20, 1000, 1000), None, EVEN).text.startswith("Tested 2450 meters")
    assert asprs(errors(30, 7.2, 9.6), surveyed(30, 5), EVEN, None).metres == pytest.approx(13)


@pytest.mark.parametrize(
    ("statement", "reason"),
    [
        (nssda(errors(19, 1, 1), None, EVEN), "20 checkpoints"),
        (nssda(errors(20, 1, 0.5), None, EVEN), "ratio of 0.50"),
        (nssda(errors(20, 1, 1), None, [7, 6, 1, 6]), "lower left quarter has 1 of 20"),
        (nssda(errors(20, 1, 1), surveyed(20, 1.01), EVEN), "more accurate than the image"),
        (asprs(errors(4, 3, 4), surveyed(4, 1), None, None), "30 checkpoints"),
        (asprs(errors(30, 3, 4), None, EVEN, None), "not given"),
        (asprs(errors(30, 3, 4), surveyed(30, 1), [15, 0, 8, 7], None), "upper right quarter has 0 of 30"),
        (asprs(errors(30, 3, 4), surveyed(30, 12), EVEN, None), "twice as accurate as the 13 m"),
        (asprs(errors(30, 3, 4), surveyed(30, 5.1), EVEN, 10), "twice as accurate as the 10 m"),
    ],
)
def test_a_refusal_names_the_condition_that_fails(statement, reason):
    assert statement.metres is None
    assert statement.text.startswith("No statement")
    assert reason in statement.text


def test_the_class_includes_the_checkpoints_own_error():
    met, missed = (asprs(errors(30, 7.2, 9.6), surveyed(30, 5), EVEN, limit) for limit in (13.5, 12.5))
    assert "meets the 1350 cm" in met.text
    assert "does NOT meet the 1250 cm" in missed.text


def test_fewer_than_thirty_checkpoints_give_a_reduced_statement():
    statement = asprs(errors(12, 7.2, 9.6), surveyed(12, 5), None, 15)
    assert statement.metres is None
    for words in ("RMSE_H = 1300 cm", "ONLY 12", "Edition 2", "spread could not be checked"):
        assert words in statement.text
    assert "meets" not in statement.text


def test_quarters_are_counted_row_by_row():
    pixel = np.repeat([[110, 10], [190, 10], [110, 40], [190, 40]], [1, 2, 3, 4], axis=0)
    assert count_by_quarter(pixel, (100, 0, 200, 50)) == [1, 2, 3, 4]
