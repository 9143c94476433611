from pathlib import Path

import pytest

from georef import GeorefError
from georef.outputs import staged, write_text
from tests.support import listing


def write_then(action, **options):
    with staged("out.txt", **options) as scratch:
        scratch.write_text("new")
        action()


def test_a_failure_keeps_the_earlier_file():
    Path("out.txt").write_text("old")
    before = listing()
    with pytest.raises(ZeroDivisionError):
        write_then(lambda: 1 / 0, overwrite=True)
    assert listing() == before


def test_a_file_that_appears_meanwhile_is_not_replaced():
    with pytest.raises(GeorefError, match="exists already"):
        write_then(lambda: Path("out.txt").write_text("theirs"), overwrite=False)
    assert Path("out.txt").read_text() == "theirs"


def test_an_input_is_recognised_through_a_link():
    Path("input.txt").write_text("precious")
    Path("link.txt").symlink_to("input.txt")
    with pytest.raises(GeorefError, match="one of the inputs"):
        write_text("link.txt", "new", overwrite=True, inputs=["input.txt"])
