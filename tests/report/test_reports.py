import csv
import hashlib
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from pypdf import PdfReader

import georef
from georef import GeorefError
from tests.support import scattered, turned, write_raster

NAMES = [
    "Маяк Ґалаґан",
    "ფოთის შუქურა",
    "Ķemeru bāka",
    "<script>document.title='run'</script>",
    "=1+1",
    r"$\frac{$ & <b>",
]


@pytest.fixture
def assessment():
    ids = [*NAMES, *range(74)]
    roles = ["check"] * 60 + ["control"] * 20
    points = scattered(80, turned, noise=0.5, size=300, ids=ids, roles=roles, accuracies=[0.5] * 80)
    write_raster("in.tif", np.random.default_rng(0).integers(0, 255, (300, 300), "uint8"))
    return georef.assess(georef.fit(points, "poly1"), image="in.tif")


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_the_page_in_a_browser(assessment):
    georef.write_report(assessment, "report.html")
    page = Path("report.html").read_text(encoding="utf-8")
    assert not re.search(r'(src|href)="(?!data:)', page)
    # The probe is a script, so the page's ban on them is lifted: one from a name would run too.
    probe = """<script>onload = () => { document.body.textContent = JSON.stringify({
        broken: [...document.images].filter(image => !image.naturalWidth).length,
        images: document.images.length,
        bottom: document.querySelector('header').getBoundingClientRect().bottom, title: document.title,
        wide: document.documentElement.scrollWidth > innerWidth, headline: headline.textContent,
        cells: [...document.querySelectorAll('td')].map(cell => escape(cell.textContent))}) }</script>"""
    Path("probe.html").write_text(re.sub(r"<meta http-equiv[^>]*>", "", page) + probe, encoding="utf-8")
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
    ]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={Path('profile').absolute()}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [
        "chromium",
        *flags,
        "--window-size=1200,800",
        "--dump-dom",
        Path("probe.html").absolute().as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    seen = json.loads(re.search(r"<body>(.*)</body>", dom, re.DOTALL)[1])
    cells = [
        re.sub(r"%u(....)|%(..)", lambda code: chr(int(code[1] or code[2], 16)), cell)
        for cell in seen["cells"]
    ]
    assert set(NAMES) <= set(cells)
    assert (seen["broken"], seen["images"], seen["wide"], seen["title"]) == (
        0,
        63,
        False,
        "Positional accuracy report: poly1 model",
    )
    assert seen["bottom"] < 600
    assert float(seen["headline"].split()[0]) == pytest.approx(5 * np.sqrt(2), rel=0.2)


def test_the_pdf_has_numbered_pages_and_every_name_as_text(assessment):
    georef.write_report(assessment, "report.pdf")
    pages = [page.extract_text() for page in PdfReader("report.pdf").pages]
    assert all(f"Page {number}" in text for number, text in enumerate(pages, start=1))
    assert "at independent checkpoints" in pages[0]
    joined = re.sub(r"\s", "", "".join(pages))
    for words in (
        *NAMES,
        "Tested horizontal accuracy",
        hashlib.sha256(Path("in.tif").read_bytes()).hexdigest(),
        "UTM zone 36N",
    ):
        assert re.sub(r"\s", "", words) in joined


def test_the_data_formats_agree(assessment):
    for suffix in ("csv", "geojson", "json"):
        georef.write_report(assessment, f"report.{suffix}")
    rows = list(csv.DictReader(Path("report.csv").read_text(encoding="utf-8-sig").splitlines()))
    features, record = (json.loads(Path(f"report.{suffix}").read_text()) for suffix in ("geojson", "json"))
    assert [feature["properties"] for feature in features["features"]] == record["points"]
    assert [float(row["east_m"]) for row in rows] == [point["east_m"] for point in record["points"]]
    assert (rows[0]["id"], rows[4]["id"], record["version"]) == (NAMES[0], "'=1+1", 1)
    assert features["features"][0]["geometry"]["coordinates"] == pytest.approx([33.02, 45.14], abs=0.03)
    with pytest.raises(GeorefError, match="cannot tell a format"):
        georef.write_report(assessment, "report.docx")


def test_the_statistics_of_a_coarse_map_have_three_digits():
    points = scattered(12, turned, noise=0.5, size=300)
    coarse = points.replace(ground=points.ground[0] + 300 * (points.ground - points.ground[0]))
    georef.write_report(georef.assess(georef.fit(coarse, "poly1")), "report.html")
    page = Path("report.html").read_text(encoding="utf-8")
    statistics = re.sub("<[^>]*>", " ", page[page.index("Mean, m") : page.index("Error ellipse")])
    numbers = re.findall(r"\d[\d.]*", statistics)
    assert max(map(float, numbers)) > 10_000
    assert max(len(each.replace(".", "").strip("0")) for each in numbers) == 3
