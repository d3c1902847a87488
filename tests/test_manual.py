"""The README's curl lines work, and the manual's links and settings are real."""

import re
import subprocess
from pathlib import Path

import pandas as pd
import pytest

from app.analytics.simulated import factory
from app.analytics.site import Site
from app.settings import Settings

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text()


def simulated_steel_file(folder):
    """Simulated readings laid out as the steel plant's are: end stamps, and midnight under the day before."""
    end = pd.Timestamp("2019-01-01", tz="Asia/Seoul")
    hours = factory.simulate(end - pd.DateOffset(weeks=5), end, site=Site("Asia/Seoul", "KR")).table["energy"]
    starts = pd.date_range(hours.index[0], end, freq="15min", inclusive="left")
    stamps = starts.strftime("%d/%m/%Y ") + (starts + pd.Timedelta(minutes=15)).strftime("%H:%M")
    table = pd.DataFrame({"date": stamps, "Usage_kWh": hours.repeat(4).to_numpy() / 20, "CO2(tCO2)": 0.01})
    table.round(2).to_csv(folder / "simulated.csv", index=False, encoding="utf-8-sig")
    return folder / "simulated.csv"


@pytest.mark.parametrize("source", ["simulated", "real"])
def test_the_readmes_curl_lines_lead_from_a_file_to_a_plotted_forecast(api, tmp_path, request, source):
    real = source == "real"
    file = (
        request.getfixturevalue("shared_data") / "steel_15min.csv" if real else simulated_steel_file(tmp_path)
    )
    lines = re.findall(r"^curl (.*)$", README, re.MULTILINE)
    prelude = f"URL={api.base_url}; FILE='{file}'; curl --silent --fail-with-body --noproxy '*'"
    answers = [subprocess.check_output(["bash", "-c", f"{prelude} {line}"], text=True) for line in lines]
    _, sent, _, trained, hours, days, scored = answers
    assert f'"inserted":{35_040 if real else 35 * 96}' in sent
    assert '"status":"succeeded"' in trained
    assert hours.count('"timestamp"') == 168 + 1  # And the peak's.
    assert len(days.splitlines()) == 1 + 7
    assert '"anomalous":true' in scored
    assert "data-chart" in api.get(re.search(r":8000(/console/\S+)>", README)[1]).text


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_every_setting_is_documented():
    documented = set(
        re.findall(r"^\| `ENBASE_(\w+)`", (ROOT / "docs" / "operations.md").read_text(), re.MULTILINE)
    )
    assert documented == {name.upper() for name in Settings.model_fields}
