from georef import fit
from georef.accuracy.diagnostics import NoPointToSpare
from georef.errors import collect_warnings
from tests.support import scattered, turned


def test_the_warning_of_no_point_to_spare_is_known_by_its_class():
    for count, expected in ((3, 1), (4, 0)):
        with collect_warnings() as warnings:
            fit(scattered(count, turned), "poly1")
        assert sum(isinstance(each, NoPointToSpare) for each in warnings) == expected
