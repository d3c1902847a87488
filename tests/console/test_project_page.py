import pandas as pd

from tests.support.console import page, saving_project, submit, text


def test_a_projects_page_gives_both_findings_and_lets_a_stop_be_confirmed(api):
    saving_project(api)
    stop = pd.Series(0.0, pd.date_range("2024-02-01", "2024-02-14", tz="Europe/Helsinki"))
    api.send_readings("boiler", stop)
    shown, saved = text(page(api, "/console/projects/fix")), api.read("/v1/projects/fix/savings")
    assert "The use fell by more than noise, and by more than such a site drifts alone." in shown
    assert "boiler 1 Feb 2024 00:00 15 Feb 2024 00:00 Dropout 0 Confirm as true" in shown
    assert api.get("/console/projects/fix/inputs").text == api.get("/v1/projects/fix/inputs").text
    span = {name: saved["suspects"][0][name] for name in ("start", "end")}
    submit(api, "/console/meters/boiler/events", kind="confirmed", **span)
    assert "Confirm as true" not in page(api, "/console/projects/fix")
