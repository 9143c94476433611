"""Satellite products written to their formats, with a geometry that needs no georef to work out."""

import struct
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

START = datetime(2024, 5, 1, 6, 0, 0)
RADIUS, EQUATOR, RATE = 7_071_000.0, 6_378_137.0, 1.06e-3
NEAR_RANGE, RANGE_SLOPE, RANGE_CURVE = 800e3, 0.51, 5e-7


def state(seconds, longitude):
    """A circle over the poles, fixed to the Earth, that crosses the equator northwards at time 0."""
    angle, (cos, sin) = RATE * seconds, (np.cos(np.radians(longitude)), np.sin(np.radians(longitude)))
    position = RADIUS * np.array([np.cos(angle) * cos, np.cos(angle) * sin, np.sin(angle)])
    return position, RADIUS * RATE * np.array([-np.sin(angle) * cos, -np.sin(angle) * sin, np.cos(angle)])


def equator_longitude(col, pixel_metres, height, longitude=10.0):
    """Where a column meets the equator, by the law of cosines."""
    ground = (np.asarray(col) - 0.5) * pixel_metres
    slant, earth = NEAR_RANGE + RANGE_SLOPE * ground + RANGE_CURVE * ground**2, EQUATOR + height
    return longitude + np.degrees(np.arccos((RADIUS**2 + earth**2 - slant**2) / (2 * RADIUS * earth)))


def _time(seconds):
    return (START + timedelta(seconds=seconds)).isoformat(timespec="microseconds")


def _tags(**values):
    return "".join(f"<{name}>{value}</{name}>" for name, value in values.items())


def annotation_text(width, height, pixel_metres, polarisation="VV", kind="GRD", longitude=10.0):
    orbits = ""
    for seconds in range(-60, 100, 10):
        position, velocity = (_tags(x=x, y=y, z=z) for x, y, z in state(seconds, longitude))
        orbits += _tags(orbit=_tags(time=_time(seconds), position=position, velocity=velocity))
    coefficients = f"{NEAR_RANGE} {RANGE_SLOPE} {RANGE_CURVE} 0 0 0 0 0 0"
    conversions = "".join(
        _tags(coordinateConversion=_tags(azimuthTime=_time(seconds), gr0=0, grsrCoefficients=coefficients))
        for seconds in range(-2, 28)
    )
    image = _tags(
        productFirstLineUtcTime=_time(0),
        numberOfSamples=width,
        numberOfLines=height,
        azimuthTimeInterval=pixel_metres / (EQUATOR * RATE),
        rangePixelSpacing=pixel_metres,
    )
    body = _tags(
        adsHeader=_tags(missionId="S1A", productType=kind, polarisation=polarisation, mode="IW"),
        generalAnnotation=_tags(orbitList=orbits),
        imageAnnotation=_tags(imageInformation=image),
        coordinateConversion=_tags(coordinateConversionList=conversions),
    )
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<product>{body}</product>\n'


def write_safe(folder, width, height, pixel_metres, polarisations=("vv",), **options):
    """The annotations. Returns where each polarisation's measurement file belongs."""
    for part in ("annotation", "measurement"):
        (Path(folder) / part).mkdir(parents=True)
    for name in polarisations:
        text = annotation_text(width, height, pixel_metres, name.upper(), **options)
        (Path(folder) / "annotation" / f"s1a-iw-grd-{name}-001.xml").write_text(text)
    return [Path(folder) / "measurement" / f"s1a-iw-grd-{name}-001.tiff" for name in polarisations]


def write_orbit_file(path, longitude, first=-3000):
    states = ""
    for seconds in range(first, first + 6000, 10):
        (x, y, z), (vx, vy, vz) = state(seconds, longitude)
        states += _tags(OSV=_tags(UTC=f"UTC={_time(seconds)}", X=x, Y=y, Z=z, VX=vx, VY=vy, VZ=vz))
    Path(path).write_text(_tags(Earth_Explorer_File=_tags(Data_Block=_tags(List_of_OSVs=states))))
    return path


def write_asar(path, amplitude, to_lonlat, granule=100):
    """An ENVISAT ASAR image: main and specific headers, a geolocation grid, and one measurement data set."""
    height, width = amplitude.shape
    samples = np.linspace(1, width, 11).round()

    def tie_line(line):
        lon, lat = (
            np.round(to_lonlat(np.column_stack([samples, np.full(11, line)]) - 0.5) * 1e6).astype(int).T
        )
        return struct.pack(">11I88x11i11i22x", *samples.astype(int), *lat, *lon)

    grid = b""
    for first in range(1, height + 1, granule):
        lines = min(granule, height + 1 - first)
        grid += (
            struct.pack(">13xIIf", first, lines, 0)
            + tie_line(first)
            + bytes(12)
            + tie_line(first + lines - 1)
        )
    image = b"".join(
        struct.pack(">13xI", n + 1) + row.astype(">u2").tobytes() for n, row in enumerate(amplitude)
    )

    def padded(lines, size):
        return "".join(f"{line}\n" for line in lines).ljust(size - 1) + "\n"

    specific = padded(
        [
            'SPH_DESCRIPTOR="Wide Swath Mode Image       "',
            'SAMPLE_TYPE="DETECTED"',
            'MDS1_TX_RX_POLAR="V/V"',
            f"LINE_LENGTH={width:+06d}<samples>",
            'DATA_TYPE="UWORD"',
        ],
        1059,
    )
    offset = 1247 + len(specific) + 2 * 280
    for name, kind, data, size in (
        ("GEOLOCATION GRID ADS", "A", grid, 521),
        ("MDS1", "M", image, 17 + 2 * width),
    ):
        fields = [
            f'DS_NAME="{name:<28}"',
            f"DS_TYPE={kind}",
            f'FILENAME="{"":<62}"',
            f"DS_OFFSET={offset:+021d}<bytes>",
        ]
        fields += [
            f"DS_SIZE={len(data):+021d}<bytes>",
            f"NUM_DSR={len(data) // size:+011d}",
            f"DSR_SIZE={size:+011d}<bytes>",
        ]
        specific += padded(fields, 280)
        offset += len(data)
    main = [
        'PRODUCT="ASA_WSM_1PNPDE20110801_080000_000000403105_00107_49250_0000.N1"',
        f"TOT_SIZE={offset:+021d}<bytes>",
    ]
    main += [f"SPH_SIZE={len(specific):+011d}<bytes>", "NUM_DSD=+0000000002", "DSD_SIZE=+0000000280<bytes>"]
    Path(path).write_bytes((padded(main, 1247) + specific).encode() + grid + image)
    return path
