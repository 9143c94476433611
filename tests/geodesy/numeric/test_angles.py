import contextlib
import random

import pytest

from georef import GeorefError
from georef.geodesy.numeric.angles import dms, parse_position, position_dms, read_angle

ANGLE, EAST = 45.2545, 33 + 1 / 6  # 45°15′16.2″ and 33°10′


def degrees(text):
    return read_angle(text).degrees


@pytest.mark.parametrize(
    "text",
    [
        *("45.2545", "45,2545", "+45.2545°", "45°15′16.2″N", "N 45 15 16.2", "45:15:16.2", "45° 15.27′"),
        *("N45 15,27", "45º15’16.2”", "45°15'16.2''", "45°15′16″.2", "45-15-16.2N", "45d15m16.2s"),
        *("45d15'16.2\"N", "45 deg 15 min 16.2 sec north", "45 град. 15 мин. 16,2 сек.", "45°.2545"),
        *(f"45°15′16,2″ {letters}" for letters in ("С", "C", "с.ш.", "с. ш.", "Пн", "пн. ш.", "В", "B")),
        *(f"45°15′16,2″{letters}" for letters in ("в.д.", "Сх", "Cx", "сх.д.", "с.д.", "Е", "e")),
    ],
)
def test_north_and_east(text):
    assert degrees(text) == pytest.approx(ANGLE, abs=1e-12)


@pytest.mark.parametrize("letters", ["S", "s", "W", "Ю", "ю.ш.", "З", "з.д.", "Пд", "пд. ш.", "Зх", "зх.д."])
def test_south_and_west(letters):
    for text in (f"45°15′16.2″{letters}", f"{letters} 45 15 16.2", f"45.2545 {letters}"):
        assert degrees(text) == pytest.approx(-ANGLE, abs=1e-12)


def test_a_minus_holds_for_the_minutes_too():
    assert (degrees("−0°30′"), degrees("-1:30")) == (-0.5, -1.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *((text, "write it as") for text in ("", "nan", "N 45 S", "15′", "45°16″", "1 2 3 4")),
        ("45°60′", "under 60"),
        ("45.5°15′", "last part"),
        ("-45 S", "keep one"),
        ("91 N", "more than 90"),
        ("451516", "more than 360"),
        ("33°O", "east in German"),
        ("45 п.ш.", "north or south"),
        ("B 45°15′", "symbol of latitude"),
        ("45d15m16S", "seconds or south"),
        ("45 m", "no degrees"),
        ("33°10′16″3", "write it as"),
    ],
)
def test_what_is_no_angle(text, message):
    with pytest.raises(ValueError, match=message):
        read_angle(text)


@pytest.mark.parametrize(
    ("text", "position"),
    [
        *(
            (text, (EAST, ANGLE))
            for text in (
                "45°15′16.2″N 33°10′E",
                "33°10′E, 45°15′16.2″N",
                "N 45 15 16.2 E 33 10 00",
                "45 15 16,2 с. ш. 33 10 в. д.",
                "45°15'16.2\"N33°10'E",
                "N45°15.27' E33°10'",
                "33° 10′ 45° 15′ 16.2″",
                "33 10 00 45 15 16.2",
            )
        ),
        *(
            (text, (33.5, -45.2))
            for text in (
                "33.5 -45.2",
                "33,5 −45,2",
                "33.5,-45.2",
                "(33,5, -45,2)",
                "33.5\t-45.2",
                "45.2S 33.5E",
            )
        ),
        *(
            (text, (500000.5, 5e6))
            for text in ("500 000,5; 5 000 000", "500 000.5 5 000 000", "5000000N 500000.5E", "500,000.5 5e6")
        ),
        ("33,125 45,25", (33.125, 45.25)),
    ],
)
def test_positions(text, position):
    assert parse_position(text) == pytest.approx(position, abs=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("33.5", "two values"),
        ("33,5,45", "several ways"),
        ("33.5 45 10", "more than two"),
        ("33.5 45.2 100", "no position"),
        ("500,100; 600,200", "thousands"),
        ("45°N 33°С", "both values latitudes"),
        ("1e999 2", "no position"),
    ],
)
def test_what_is_no_position(text, message):
    with pytest.raises(GeorefError, match=message):
        parse_position(text)


def test_what_is_written_is_read_back():
    chance = random.Random(1)
    for _ in range(200):
        x, y = chance.uniform(-180, 180), chance.uniform(-90, 90)
        assert degrees(dms(x, "EW", 4)) == pytest.approx(x, abs=0.5e-4 / 3600)
        assert parse_position(position_dms(x, y, 4)) == pytest.approx((x, y), abs=0.5e-4 / 3600)


def test_any_text_is_read_or_refused():
    chance = random.Random(2)
    for _ in range(2000):
        text = "".join(chance.choices("0145٣²  ..,,-:;°′″NSEdmсш", k=chance.randint(1, 9)))
        with contextlib.suppress(ValueError):
            assert abs(degrees(text)) <= 360
        with contextlib.suppress(GeorefError):
            assert len(parse_position(text)) == 2
