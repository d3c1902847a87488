"""Processes without a phase meter: from the load alone, and from a batch log."""

import pandas as pd
import pytest

from benchmarks import real_processes
from tests.api.test_processes import OVEN, add, codes
from tests.support.batches import at, table_of
from tests.support.client import refusal
from tests.support.console import page, submit, text, upload

HEAT = [("", 8, 100), ("", 2, 2), ("", 10, 100), ("", 5, 30), ("", 15, 2)]
"""40 minutes, of which a batch of 25 uses 32.567 kWh."""
POWER = table_of([("", 15, 2), *HEAT * 36, ("", 4, 100)])["power"]
LOG = f"{OVEN}/log"


def oven(api, power=POWER):
    add(api, "kw", power)
    return api.ok("POST", "/v1/processes", json={"id": "oven", "meter": "kw"})


def log_of(*rows):
    lines = [
        f"{batch},{at(start).isoformat()},{at(end).isoformat()},{rest}" for batch, start, end, rest in rows
    ]
    return "\n".join(["batch,start,end,phase,product,kWh", *lines])


def test_states_and_batches_are_found_in_the_load_and_can_be_named(api):
    stored = oven(api)
    assert (stored["phase_meter"], stored["phases"]) == ("", [])
    learnt = api.read(f"{OVEN}/states")
    assert [round(state["mean_power"]) for state in learnt["states"]] == [30, 100, 2, 2]
    assert (learnt["batches"], learnt["batch_minutes"]["median"], learnt["warnings"]) == (36, 25, [])
    named = [
        {"name": name, "above": state["above"]}
        for name, state in zip(("soak", "melt"), learnt["states"], strict=False)
    ]
    api.ok("PATCH", OVEN, json={"states": named})
    batch = api.read(f"{OVEN}/batches")["batches"][3]
    assert [run["phase"] for run in batch["phases"]] == ["melt", "pause", "melt", "soak"]
    assert (batch["start"], batch["energy"]) == (at(135).isoformat(), pytest.approx(32.567, abs=0.001))

    assert api.job(f"{OVEN}/train")["metrics"]["states"] == named
    forecast = api.read(f"{OVEN}/forecast")
    assert forecast["running"] == {"phase": "melt", "in_batch": True, "since": at(len(POWER) - 4).isoformat()}
    expected = table_of(HEAT * 2)["power"][4:64].tolist()
    assert [point["value"] for point in forecast["points"]] == pytest.approx(expected, abs=8)
    assert ([lead["has_skill"] for lead in forecast["skill"]], codes(forecast)) == ([True] * 5, [])
    assert codes(api.read(f"{OVEN}/forecast", start=at(9000).isoformat())) == ["stale_meter"]
    assert "refitted" in codes(api.read(f"{OVEN}/forecast", start=at(500).isoformat()))

    api.ok("PATCH", OVEN, json={"min_pause": "PT1M"})
    assert api.read(f"{OVEN}/states")["batches"] == 72


def test_fields_that_contradict_each_other_and_a_flat_load_are_refused(api):
    oven(api, POWER * 0 + 5)
    twice = [{"name": "a", "above": 1}, {"name": "A", "above": 2}]
    for change in ({"phases": ["a"]}, {"phase_meter": "kw"}, {"states": twice}, {"min_pause": "P8D"}):
        refusal(api.patch(OVEN, json=change), 422, "invalid_process")
    refusal(api.patch(OVEN, json={"algorithm": "phased_lstm"}), 422, "no_phases")
    refusal(api.get(f"{OVEN}/batches"), 422, "no_cycles")
    assert "two whole batches" in text(page(api, "/console/processes/oven/batches"))


def test_the_id_decides_what_a_batch_is_and_a_log_can_be_corrected(api):
    oven(api)
    first = [("A", 15, 23, "arc,steel,13"), ("A", 23, 25, "wait,,0"), ("A", 25, 40, "arc,,19")]
    others = [("B", 55, 80, ",iron,"), ("C", 95, 120, ",,"), ("D", 95, 110, ",,7")]
    assert api.ok("POST", LOG, content=log_of(*first), params={"dry_run": True})["inserted"] == 3
    assert api.ok("POST", LOG, content=log_of(first[0]))["inserted"] == 1
    assert api.ok("POST", LOG, content=log_of(*first[1:], *others))["replaced"] == 0
    assert api.ok("POST", LOG, content=log_of(*first, *others))["unchanged"] == 6
    listed = api.read(f"{OVEN}/batches")
    assert [
        (each["id"], each["product"], each["energy"], each["energy_source"]) for each in listed["batches"]
    ] == [
        ("A", "steel", 32, "log"),
        ("B", "iron", pytest.approx(32.567, abs=0.001), "meter"),
        ("D", None, 7, "log"),
        ("C", None, None, "meter"),
    ]
    assert (listed["source"], codes(listed)) == ("log", ["batches_overlap"])
    assert api.read(f"{OVEN}/phases")["phases"][0]["repeated_share"] == 0.25
    cursor = api.read(f"{OVEN}/batches", limit=3)["next"]
    assert [each["id"] for each in api.read(f"{OVEN}/batches", cursor=cursor)["batches"]] == ["C"]
    assert api.read(f"{OVEN}/batches", end="2020-01-01")["batches"] == []
    assert api.read(f"{OVEN}/phases", start="2030-01-01")["batches"] == 0

    assert "Row 3" in refusal(
        api.post(LOG, content=log_of(("E", 1, 2, ",,"), ("F", 9, 8, ",,"))), 422, "invalid_rows"
    )
    assert api.ok("POST", LOG, content=log_of(("A", 26, 40, "arc,,18")))["replaced"] == 1
    assert api.ok("DELETE", LOG, params={"batch": "D"})["deleted"] == 1
    energies = [each["energy"] for each in api.read(f"{OVEN}/batches")["batches"]]
    assert energies == pytest.approx([31, 32.567, 32.567], abs=0.001)
    refusal(api.delete(LOG), 422, "invalid_request")
    api.ok("DELETE", OVEN)
    api.ok("POST", "/v1/processes", json={"id": "oven", "meter": "kw"})
    assert api.read(f"{OVEN}/batches")["source"] == "power"


def test_a_logged_process_is_forecast_though_its_log_lags(api):
    oven(api)
    api.ok("POST", LOG, content=log_of(*((heat, 10 + 40 * heat, 50 + 40 * heat, ",,") for heat in range(33))))
    metrics = api.job(f"{OVEN}/train")["metrics"]
    assert (metrics["source"], metrics["batch_minutes"]) == ("log", 40)
    forecast = api.read(f"{OVEN}/forecast")
    assert (forecast["next_batches"][0]["start"], codes(forecast)) == (at(len(POWER) + 31).isoformat(), [])
    assert "from the batch log" in text(page(api, "/console/processes/oven/batches"))


def test_the_console_sets_up_a_process_from_its_load_and_names_its_states(api):
    add(api, "kw", POWER)
    assert "Create and train" in page(api, "/console/meters/kw/new-process")
    submit(api, "/console/meters/kw/processes", id="oven")
    assert "level-2" in text(page(api, "/console/processes/oven/batches"))
    submit(api, "/console/processes/oven/states", **{"name-0": "<b>on", "above-0": "10", "pause": "5"})
    assert (api.read(OVEN)["states"], api.read(OVEN)["min_pause"]) == (
        [{"name": "<b>on", "above": 10}],
        "PT300S",
    )
    assert "<b>on" not in page(api, "/console/processes/oven/batches")
    assert "Stored: 1 batch" in text(
        upload(api, "/console/processes/oven/log", log_of(("<i>", 15, 40, ",,"))).text
    )
    assert "&lt;i&gt;" in page(api, "/console/processes/oven/batches")


def test_the_real_ladle_gives_its_heats_exactly_and_no_regular_stop(api, shared_data):
    arcs = real_processes.ladle_arcs(shared_data)
    add(api, "kw", real_processes.ladle_minutes(arcs), timezone="UTC")
    api.ok("POST", "/v1/processes", json={"id": "oven", "meter": "kw"})
    content = (shared_data / "ladle_arcs.csv").read_bytes()
    assert "no_energy_column" in codes(api.ok("POST", LOG, content=content, params={"dry_run": True}))
    assert api.ok("POST", LOG, content=content, params={"energy_column": "active_power"})["rejected"] == 0
    heats = pd.DataFrame(api.read(f"{OVEN}/batches", limit=2000)["batches"]).set_index("id")["energy"]
    assert heats.to_dict() == pytest.approx(
        arcs.groupby(arcs["heat"].astype(str))["active_power"].sum().to_dict()
    )
    assert (len(heats), api.job(f"{OVEN}/train")["metrics"]["regular_stops"]) == (1310, [])
    assert "no_skill" in codes(api.read(f"{OVEN}/forecast"))
