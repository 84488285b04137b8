import csv
import io
from datetime import UTC, datetime, timedelta
from urllib.parse import quote

import pytest

from service.messages import BeatsItem, EpisodeItem, FeaturesItem, OrganisationItem, RiskItem
from service.store import keys
from service.store.history import BEATS, EPISODES, FEATURES, ORGANISATION, RISK, STRIPS
from tests.support.api import make_trace
from tests.support.store import make_alert

START = datetime(2040, 1, 1, tzinfo=UTC)
"""Ahead of the wall clock, as a fast replay's history is."""


def at_minute(minute):
    return START + timedelta(minutes=minute)


def add_windows(api, count, patient="p1"):
    times = [at_minute(i) for i in range(count)]
    scores = [
        RiskItem(time=time, risk=i / count, model="m", contributions={"paa_rate": -0.5})
        for i, time in enumerate(times)
    ]
    features = {"paa_rate": 2.0, "corr_aa_av": -0.25, "lf": None}
    windows = [
        FeaturesItem(time=time, features=features, usable_fraction=1, af_fraction=0)
        for time in times
    ]
    api.add_items(patient, RISK, scores)
    api.add_items(patient, FEATURES, windows)


def export(api, patient, table):
    response = api.http.get(f"/v1/patients/{quote(patient)}/export", params={"table": table})
    return list(csv.DictReader(io.StringIO(response.content.decode("utf-8-sig"))))


def test_history_comes_in_pages_oldest_first(api):
    add_windows(api, 10)
    query = {"limit": 3, "since": at_minute(2).isoformat(), "until": "2040-01-01t00:08:00z"}
    query["cursor"] = None  # which httpx sends as `cursor=`
    risks = []
    while True:
        page = api.http.get("/v1/patients/p1/risk", params=query).json()
        risks += [item["risk"] for item in page["items"]]
        if page["next"] is None:
            break
        query["cursor"] = page["next"]
    assert risks == [0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8]


def test_a_time_may_have_an_unescaped_offset_or_none(api):
    add_windows(api, 10)
    for since in ("2040-01-01T01:08:00+01:00", "2040-01-01T00:08:00"):
        assert len(api.http.get(f"/v1/patients/p1/features?since={since}").json()["items"]) == 2


def test_an_unknown_patient_or_alert_is_404_and_a_bad_query_422(api):
    for route in ("", "/risk", "/features", "/episodes", "/organisation", "/trends", "/export"):
        assert api.http.get(f"/v1/patients/nobody{route}").status_code == 404
    assert api.http.post("/v1/alerts/nothing/acknowledge").status_code == 404
    bad = ("limit=0", "limit=10001", "since=5", "cursor=x", "since=2041-01-01&until=2040-01-01")
    for query in bad:
        for route in ("/v1/alerts", "/v1/patients/p1/risk", "/v1/patients/p1/episodes"):
            response = api.http.get(f"{route}?{query}")
            assert response.status_code == 422
            assert query.partition("=")[0] in response.json()["detail"]


def test_facts_can_be_set_before_admission_and_in_either_unit(api):
    facts = {"age_years": 75, "prior_infarct": True, "creatinine_mg_dl": 120 / 88.4}
    assert api.http.put("/v1/patients/new", json=facts).status_code == 200
    patient = api.http.get("/v1/patients/new").json()
    assert (patient["bed"], patient["creatinine_umol_l"], patient["known_af"]) == (None, 120, False)
    assert patient["preoperative_score"] == pytest.approx(0.678, abs=0.001)
    first = api.http.get("/v1/patients?limit=2").json()
    rest = api.http.get("/v1/patients", params={"cursor": first["next"]}).json()
    assert [patient["id"] for patient in first["items"] + rest["items"]] == ["new", "p1", "p2"]


def test_a_patient_can_be_fetched_changed_and_put_back(api):
    patient = api.http.get("/v1/patients/p1").json() | {"age_years": 70}
    assert api.http.put("/v1/patients/p1", json=patient).json() == patient


def test_the_health_checks_answer_to_head(api):
    assert [api.http.head(path).status_code for path in ("/healthz", "/readyz")] == [200, 200]


def test_impossible_facts_are_refused_and_change_nothing(api):
    api.http.put("/v1/patients/p1", json={"age_years": 70})
    for body in (
        '{"age_years": -3}',
        '{"age_years": NaN}',
        '{"age": 70}',
        '{"creatinine_umol_l": 1.1}',
        '{"creatinine_umol_l": 90, "creatinine_mg_dl": 1}',
        '{"\\ud800": 1}',
        "{",
    ):
        headers = {"Content-Type": "application/json"}
        assert api.http.put("/v1/patients/p1", content=body, headers=headers).status_code == 422
    untyped = api.http.put("/v1/patients/p1", content='{"age_years": 71}')
    assert "Content-Type" in untyped.json()["detail"]
    assert api.http.get("/v1/patients/p1").json()["age_years"] == 70


def test_patients_are_admitted_moved_and_discharged(api):
    def ward():
        return [(bed["name"], bed["patient"]) for bed in api.http.get("/v1/beds").json()["items"]]

    assert api.http.put("/v1/beds/ICU-2/patient", json={"patient": "p3"}).status_code == 409
    assert api.http.put("/v1/beds/ICU-9/patient", json={"patient": "p3"}).status_code == 404
    assert api.http.put("/v1/beds/ICU-10/patient", json={"patient": "a/b"}).status_code == 422
    api.http.put("/v1/beds/ICU-10/patient", json={"patient": "p1"})
    assert api.http.delete("/v1/beds/ICU-10/patient?patient=p2").status_code == 409
    api.http.delete("/v1/beds/ICU-2/patient")
    assert ward() == [("ICU-1", None), ("ICU-2", None), ("ICU-10", "p1")]
    assert api.http.get("/v1/patients/p2").json()["bed"] is None


def test_a_bed_that_ingest_has_given_up_goes_once_it_is_empty(api):
    def names():
        return [bed["name"] for bed in api.http.get("/v1/beds").json()["items"]]

    api.report("ICU-1", "p1", state="ended", updated=datetime.now(UTC) - timedelta(hours=1))
    assert "ICU-1" in names()
    api.http.delete("/v1/beds/ICU-1/patient").raise_for_status()
    assert names() == ["ICU-2", "ICU-10"]
    api.report("ICU-1", None, state="empty")
    assert "ICU-1" in names()


def test_a_new_patient_is_never_shown_with_the_last_one_s_values(api):
    api.report("ICU-1", "p1", heart_rate_bpm=140)
    assert api.http.get("/v1/patients/p1").json()["status"]["heart_rate_bpm"] == 140
    api.http.delete("/v1/beds/ICU-1/patient")
    api.http.put("/v1/beds/ICU-1/patient", json={"patient": "p3"})
    assert api.http.get("/v1/patients/p3").json()["status"] is None
    assert api.http.get("/v1/beds").json()["items"][0]["status"] is None


def test_a_pause_is_limited_and_can_be_ended_early(api):
    def length_s(response):
        pause = response.json()["pause"]
        length = datetime.fromisoformat(pause["until"]) - datetime.fromisoformat(pause["time"])
        return length.total_seconds()

    assert length_s(api.http.post("/v1/beds/ICU-1/pause")) == 120
    assert length_s(api.http.post("/v1/beds/ICU-1/pause", json={"duration_s": 30})) == 30
    assert api.http.post("/v1/beds/ICU-1/pause", json={"duration_s": 901}).status_code == 422
    assert length_s(api.http.delete("/v1/beds/ICU-1/pause")) == 0


def test_acknowledging_and_reviewing_leave_the_condition_active(api):
    path = f"/v1/alerts/{api.raise_alert(make_alert()).id}"
    first = api.http.post(f"{path}/acknowledge").json()["acknowledged"]
    api.http.post(f"{path}/acknowledge")
    api.http.post(f"{path}/review", json={"verdict": False, "note": "Shivering"})
    [alert] = api.http.get("/v1/alerts?patient=p1").json()["items"]
    assert (alert["active"], alert["acknowledged"]) == (True, first)
    assert (alert["review"]["verdict"], alert["review"]["note"]) == ("false", "Shivering")


def test_an_alert_gives_its_strip(api):
    alert = api.raise_alert(make_alert())
    assert api.http.get(f"/v1/alerts/{alert.id}/strip").status_code == 404
    api.call("HSET", keys.of_patient("p1", STRIPS), alert.id, make_trace(0, 2).pack())
    strip = api.http.get(f"/v1/alerts/{alert.id}/strip").json()
    assert (len(strip["samples_uv"][0]), len(strip["markers"])) == (500, 4)


def test_trends_end_at_the_patient_s_latest_time_and_are_thinned(api):
    add_windows(api, 2000)
    api.add_items(
        "p1", BEATS, [BeatsItem(time=at_minute(1990), offsets_ms=[0, 500, 9000], kinds="")]
    )
    measures = OrganisationItem(time=at_minute(1995), measures={"dominant_hz": 6}, reasons={})
    api.add_items("p1", ORGANISATION, [measures])
    episode = EpisodeItem(kind="af", start=START, end=None, duration_s=None, evidence={})
    api.add_items("p1", EPISODES, [episode])

    hour = api.http.get("/v1/patients/p1/trends").json()
    assert datetime.fromisoformat(hour["until"]) == at_minute(1999)
    assert hour["risk"]["values"]["risk"] == [i / 2000 for i in range(1939, 2000)]
    assert set(hour["features"]["values"]) == {"paa_rate", "corr_aa_av"}
    assert hour["heart_rate"]["values"] == {"heart_rate_bpm": [120]}
    assert hour["organisation"]["values"] == {"dominant_hz": [6]}
    assert [episode["end"] for episode in hour["episodes"]] == [None]
    days = api.http.get("/v1/patients/p1/trends?span_s=360000").json()
    assert days["risk"]["values"]["risk"] == [i / 2000 for i in range(9, 2000, 10)]


def test_the_heart_rate_s_trend_leaves_out_unusable_signal(api):
    beats = [BeatsItem(time=at_minute(i), offsets_ms=[0, 500], kinds="NN") for i in (0, 2)]
    api.add_items("p1", BEATS, beats)
    noise = EpisodeItem(kind="unusable", start=at_minute(1), end=None, duration_s=None, evidence={})
    api.add_items("p1", EPISODES, [noise])
    trend = api.http.get("/v1/patients/p1/trends").json()["heart_rate"]
    assert trend["values"] == {"heart_rate_bpm": [120, None]}


def test_a_note_lies_at_the_patient_s_present_unless_it_is_timed(api):
    add_windows(api, 10)
    path = "/v1/patients/p1/notes"
    api.http.post(path, json={"text": "Amiodarone started"})
    api.http.post(path, json={"text": "Extubated", "time": START.isoformat()})
    assert api.http.post(path, json={"text": "Soon", "time": "2041-01-01"}).status_code == 422
    assert api.http.post(path, json={"text": "  "}).status_code == 422
    notes = api.http.get(path).json()["items"]
    assert [datetime.fromisoformat(note["time"]) for note in notes] == [START, at_minute(9)]


def test_the_export_has_every_window_with_its_score(api):
    add_windows(api, 1200)
    rows = export(api, "p1", "windows")
    assert [float(row["risk"]) for row in rows] == [i / 1200 for i in range(1200)]
    assert (rows[0]["time"], rows[0]["corr_aa_av"], rows[0]["lf"]) == (
        "2040-01-01T00:00:00.000Z",
        "-0.25",
        "",
    )


@pytest.mark.parametrize("name", ["<script>", "=1+1", "a}:{b", 'Zoë "x", 100%?#'])
def test_a_name_stays_text_in_routes_and_exports(api, name):
    api.http.put("/v1/beds/ICU-10/patient", json={"patient": name})
    alert = api.raise_alert(make_alert(patient=name))
    api.http.post(f"/v1/alerts/{alert.id}/review", json={"verdict": "true", "note": "@SUM(A1)"})
    assert api.http.get(f"/v1/patients/{quote(name)}").json()["id"] == name
    [row] = export(api, name, "alerts")
    assert row["patient"] == ("'=1+1" if name == "=1+1" else name)
    assert row["review_note"] == "'@SUM(A1)"
    metrics = api.http.get("/metrics").text
    assert 'route="/v1/patients/{id}",status="200"} 1.0' in metrics
    assert name not in metrics


def test_features_and_measures_have_labels(api):
    labels = api.http.get("/v1/labels").json()
    assert labels["features"]["rmssd"]["unit"] == "ms"
    assert labels["measures"]["dominant_hz"]["unit"] == "Hz"
