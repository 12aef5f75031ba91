"""results.csv, report.html and the figures."""

import base64
import csv
import re
import shlex
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner
from scipy import stats

import radioopt
from radioopt._cli import main

MARKUP = "_<script>alert(1)</script> $x^ 基站"
FORMULA = '=HYPERLINK("x")'


def fails_on_some(instance):
    if instance.rate_bps[0] > 100e6:
        raise ValueError("<img src=x onerror=alert(1)>")
    return radioopt.solve(instance, "cmca")


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.commands = [], [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        if data.strip():
            (self.commands if self.tags[-1][0] == "code" else self.texts).append(data.strip())


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    spec = {
        "title": MARKUP,
        "problem": "association",
        "methods": ["exact", {"method": "cmca", "name": MARKUP}, {"method": fails_on_some, "name": FORMULA}],
        "seeds": 12,
        "scenario": {"rates_mbps": [30, 90, 150], "hub_links": "none", "noise_dbm": -95},
        "set": {"backhaul_bps": 1.5e9, "min_sinr_db": "none", "hub_links": [9, 8, 9]},
        "sweep": {"environment": ["urban", "suburban"]},
        "figure": [
            {"title": "../Unserved", "x": "environment", "y": "unserved_share", "common": True},
            {"title": "Misspelt", "y": "unserved_shar"},
        ],
    }
    rows = radioopt.study(spec, folder, workers=1)
    return folder, rows, Page((folder / "report.html").read_text(encoding="utf-8"))


def test_names_stay_text(written):
    folder, rows, page = written
    assert {MARKUP, FORMULA} <= set(page.texts) & set(rows["method"])
    assert any("<img src=x" in text for text in page.texts)
    assert "script" not in dict(page.tags)
    with (folder / "results.csv").open(newline="", encoding="utf-8") as stream:
        assert {row["method"] for row in csv.DictReader(stream)} == {"exact", MARKUP, f"'{FORMULA}"}


def test_the_page_holds_its_figures_and_each_has_a_pdf(written):
    folder, _, page = written
    images = [attributes["src"] for tag, attributes in page.tags if tag == "img"]
    for image in images:
        svg = ElementTree.fromstring(base64.b64decode(image.removeprefix("data:image/svg+xml;base64,")))
        assert MARKUP in "".join(svg.itertext())
    pdfs = [attributes["href"] for _, attributes in page.tags if attributes.get("href", "").endswith(".pdf")]
    names = ["unserved", "mean-gap", "gap-distribution", "gap-against-environment", "quality-against-time"]
    assert pdfs == [f"figures/{name}.pdf" for name in names]
    assert len(images) == len(pdfs)
    assert all((folder / pdf).read_bytes().startswith(b"%PDF") for pdf in pdfs)
    assert any("'Misspelt' is not drawn" in text and "'unserved_share'" in text for text in page.texts)


def test_the_table_agrees_with_the_rows(written):
    _, rows, page = written
    gaps = rows[rows["method"] == MARKUP].groupby("seed")["gap"].mean()
    low, high = stats.ttest_1samp(gaps, 0).confidence_interval()
    assert f"{gaps.mean():.2%} ± {(high - low) / 2:.2%}" in page.texts

    gaps = rows.loc[rows["method"] == FORMULA, "gap"]
    assert 0 < (failed := gaps.isna().sum()) < 24
    answered, _, failures, mean, with_failures = page.texts[page.texts.index(FORMULA) + 1 :][:5]
    assert (answered, failures, with_failures) == (str(24 - failed), f"{failed} error", f"{gaps.fillna(1).mean():.2%}")
    assert mean.startswith(f"{gaps.mean():.2%}")
    assert any(f"some method has no value: {failed} of 24 for each method" in text for text in page.texts)


def test_the_worst_instances_command_gives_its_row_again(written, tmp_path, monkeypatch):
    _, rows, page = written
    monkeypatch.chdir(tmp_path)
    command = next(each for each in page.commands if "--method cmca" in each)
    for step in command.split(" && "):
        ran = CliRunner().invoke(main, shlex.split(step)[1:])
        assert ran.exit_code == 0, ran.output
    worst = rows.loc[rows.loc[rows["method"] == MARKUP, "gap"].idxmax()]
    assert f"--seed {worst['seed']} " in command
    assert float(re.search(r"objective +(\S+)", ran.output)[1]) == worst["objective"]


def test_a_study_without_one_answer_still_gets_its_report(tmp_path):
    spec = {
        "problem": "association",
        "methods": ["cmca"],
        "seeds": 1,
        "set": {"must_serve": True},
        "sweep": {"height_m": [1, 1000], "hub_links": [1, "none"]},
        "figure": [{"title": "Nothing", "y": "gap", "log": True, "lines": "hub_links"}],
    }
    assert radioopt.study(spec, tmp_path, workers=1)["objective"].isna().all()
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert any("cmca 4 of 4" in text for text in page.texts)
    assert "nan" not in " ".join(page.texts).split()
