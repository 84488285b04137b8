"""Every answer is parsed by fhirclient, whose strict models are generated from FHIR 4.0.1."""

import re
from datetime import UTC, datetime, timedelta

import pytest
from fhirclient.models.fhirabstractbase import FHIRValidationError
from fhirclient.models.fhirelementfactory import FHIRElementFactory

from service.api.fhir.parameters import date_span
from service.messages import BeatsItem, EpisodeItem, RiskItem
from service.store.history import BEATS, EPISODES, RISK
from streaming.errors import InputError
from tests.support.store import make_alert

START = datetime(2026, 1, 31, 8, tzinfo=UTC)
TYPES = ("Observation", "RiskAssessment", "Flag")


def at(seconds):
    return START + timedelta(seconds=seconds)


def validate(resource):
    """The library checks names, types and required elements; the rest is FHIR's JSON rules."""
    parsed = FHIRElementFactory.instantiate(resource["resourceType"], resource)
    assert parsed.resource_type == resource["resourceType"]
    assert parsed.as_json() == resource  # so it holds no null and no empty list
    assert re.fullmatch(r"[A-Za-z0-9.-]{1,64}", resource.get("id", "none"))


def get(api, url, status=200, /, headers=None, **params):
    response = api.http.get(url, params=params or None, headers=headers)
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/fhir+json"
    validate(response.json())
    return response.json()


def pages(api, resource_type, **params):
    bundle = get(api, f"/fhir/{resource_type}", **params)
    while True:
        yield bundle.get("entry", [])
        links = {link["relation"]: link["url"] for link in bundle["link"]}
        if "next" not in links:
            return
        bundle = get(api, links["next"])


def search(api, resource_type, **params):
    return [entry["resource"] for page in pages(api, resource_type, **params) for entry in page]


def episode(kind, start_s, end_s):
    end = None if end_s is None else at(end_s)
    return EpisodeItem(kind=kind, start=at(start_s), end=end, duration_s=None, evidence={})


def add_history(api, patient="p1"):
    """A minute at 75 a minute, with noise in its third ten seconds, and then AF."""
    offsets_ms = list(range(0, 10_000, 800))
    beats = [BeatsItem(time=at(s), offsets_ms=offsets_ms, kinds="N" * 13) for s in range(0, 60, 10)]
    api.add_items(patient, BEATS, beats)
    episodes = [episode("ventricular", 1, 5), episode("unusable", 21, 29), episode("af", 40, None)]
    api.add_items(patient, EPISODES, episodes)
    scores = [
        RiskItem(time=at(0), risk=0.125, model="surface", contributions={}),
        RiskItem(time=at(60), risk=None, model="surface", contributions={}, note="In AF."),
    ]
    api.add_items(patient, RISK, scores)
    for seconds, is_active in ((10, False), (70, True)):
        ended = None if is_active else at(20)
        api.raise_alert(
            make_alert(patient=patient, time=at(seconds), active=is_active, ended=ended)
        )


def test_the_validator_refuses_what_is_not_fhir():
    flag = {"resourceType": "Flag", "status": "active", "code": {"text": "AF"}}
    validate(flag | {"subject": {"reference": "Patient/p1"}})
    for wrong in (flag, flag | {"subject": "p1"}, flag | {"subject": {"patient": "p1"}}):
        with pytest.raises(FHIRValidationError):
            validate(wrong)


def test_observations_give_rates_and_rhythms_and_no_value_for_unusable_signal(api):
    add_history(api)
    rates = search(api, "Observation", patient="p1", code="http://loinc.org|8867-4")
    assert [r.get("valueQuantity", {}).get("value") for r in rates] == [75, 75, None, 75, 75, 75]
    assert rates[0]["valueQuantity"]["code"] == "/min" and "dataAbsentReason" in rates[2]
    assert rates == search(api, "Observation", subject="Patient/p1", category="vital-signs")
    _, unusable, af = search(api, "Observation", patient="p1", code="8884-9")
    assert "dataAbsentReason" in unusable and "valueCodeableConcept" not in unusable
    assert af["valueCodeableConcept"]["coding"][0]["code"] == "164889003"
    assert af["effectivePeriod"] == {"start": "2026-01-31T08:00:40.000Z"}

    ended = episode("af", 40, 90).model_dump_json()
    api.call("XADD", "afwatch:{patient:p1}:episodes", "*", "item", ended)
    period = get(api, f"/fhir/Observation/{af['id']}")["effectivePeriod"]
    assert period["end"] == "2026-01-31T08:01:30.000Z"
    assert search(api, "Observation", patient="p1", code="http://snomed.info/sct|8867-4") == []


def test_the_risk_is_a_percentage_that_says_it_is_from_a_research_model(api):
    add_history(api)
    scored, unscored = search(api, "RiskAssessment", patient="p1")
    [prediction] = scored["prediction"]
    assert prediction["probabilityDecimal"] == 12.5
    assert prediction["whenPeriod"]["end"] == "2026-01-31T08:30:00.000Z"
    assert "research model" in prediction["rationale"] and "surface" in scored["method"]["text"]
    assert "prediction" not in unscored and unscored["note"] == [{"text": "In AF."}]


def test_a_flag_follows_the_condition_and_a_review_but_not_an_acknowledgement(api):
    add_history(api)
    [active] = search(api, "Flag", patient="p1", status="active", _count=1)
    [ended] = search(api, "Flag", patient="p1", status="inactive")
    assert "end" in ended["period"] and "end" not in active["period"]
    api.http.post(f"/v1/alerts/{active['id']}/acknowledge").raise_for_status()
    assert get(api, f"/fhir/Flag/{active['id']}") == active
    api.http.post(f"/v1/alerts/{active['id']}/review", json={"verdict": "false"})
    assert get(api, f"/fhir/Flag/{active['id']}")["status"] == "entered-in-error"


def test_paging_gives_everything_once_in_full_pages_and_keeps_the_filters(api):
    add_history(api)
    searches = [(name, {"patient": "p1"}) for name in TYPES] + [("Patient", {})]
    searches.append(("Observation", {"patient": "p1", "date": "ge2026-01-31T09:00:30+01:00"}))
    for (name, params), total in zip(searches, (9, 2, 2, 2, 4), strict=True):
        whole = get(api, f"/fhir/{name}", **params)
        assert whole["total"] == total
        for count in (1, 2, 3):
            paged = list(pages(api, name, _count=count, **params))
            assert [entry for page in paged for entry in page] == whole["entry"]
            assert len(paged) == -(-total // count)


def test_any_patient_has_valid_ids_that_lead_back_to_them_alone(api):
    names = ["<script>", "a}:{b", "=1+1", "a,b", "Zoë 心", "a.risk.1", "x.1", "A" * 36, "A" * 64]
    api.add_beds({f"bed {n}": name for n, name in enumerate(names)})
    for name in names:
        add_history(api, name)
    for name in names:
        [patient] = search(api, "Patient", identifier=f"urn:afwatch:patient|{name}")
        assert patient["identifier"][0]["value"] == name
        reference = f"Patient/{patient['id']}"
        assert get(api, f"/fhir/{reference}") == patient
        for resource_type in TYPES:
            [entries] = pages(api, resource_type, patient=reference)
            assert [entries] == list(pages(api, resource_type, patient=name))
            assert {entry["resource"]["subject"]["reference"] for entry in entries} == {reference}
            for entry in (entries[0], entries[-1]):
                assert get(api, entry["fullUrl"]) == entry["resource"]


def test_the_capability_statement_lists_the_parameters_that_the_routes_take(api):
    statement = get(api, "/fhir/metadata")
    paths = api.http.get("/openapi.json").json()["paths"]
    assert statement["fhirVersion"] == "4.0.1"
    listed = statement["rest"][0]["resource"]
    assert [resource["type"] for resource in listed] == [*TYPES, "Patient"]
    for resource in listed:
        taken = {each["name"] for each in paths[f"/fhir/{resource['type']}"]["get"]["parameters"]}
        assert taken == {each["name"] for each in resource["searchParam"]} | {"_count", "_cursor"}


def test_every_refusal_is_an_operation_outcome(guarded_api, valkey):
    def code_of(url, status, **options):
        return get(guarded_api, url, status, **options)["issue"][0]["code"]

    add_history(guarded_api)
    assert code_of("/fhir/Flag?patient=p1", 401, headers={"Authorization": "Bearer no"}) == "login"
    for query in (
        *("", "patient=", "patient=p1,p2", "patient=p1&subject=p2", "patient=p1&_sort=-date"),
        *("patient=p1&_count=x", "patient=p1&date=today", "patient=p1&_cursor=8867-4.x"),
    ):
        assert code_of(f"/fhir/Observation?{query}", 400) == "invalid"
    for path in (
        *("Encounter", "Flag/none", "Patient/x.0", "Observation/p1.af.5"),
        *("Observation/p2.heart-rate.1769846400000", "Observation/p1.risk.1769846400000"),
        "RiskAssessment/p1.risk.99999999999999",
    ):
        assert code_of(f"/fhir/{path}", 404) == "not-found"
    written = guarded_api.http.post("/fhir/Flag", json={})
    assert (written.status_code, written.json()["issue"][0]["code"]) == (405, "not-supported")

    assert get(guarded_api, "/fhir/Flag?patient=nobody")["total"] == 0
    lenient = {"Prefer": "handling=lenient"}
    bundle = get(guarded_api, "/fhir/Flag?patient=p1&_sort=date", headers=lenient)
    assert bundle["link"][0]["url"].endswith("/fhir/Flag?patient=p1")
    valkey.kill()
    assert code_of("/fhir/Flag?patient=p1", 503) == "transient"


@pytest.mark.parametrize(
    ("dates", "first_s", "last_s"),
    [
        (["2026-01-31"], -8 * 3600, 16 * 3600 - 0.001),
        (["gt2026-01-31T08:00Z"], 60, None),
        (["le2026-01-31T08:00:00.5Z"], None, 0.599),
        (["ge2026-01-31T09:00:00 01:00", "lt2026-01-31T08:00:10", "ge2026-01-01"], 0, 9.999),
    ],
)
def test_a_date_stands_for_the_whole_of_its_last_unit(dates, first_s, last_s):
    assert date_span(dates) == tuple(None if s is None else at(s) for s in (first_s, last_s))


@pytest.mark.parametrize("date", ["ne2026-01-31", "2026-02-30", "gt9999-12-31", "lt0001-01-01"])
def test_a_date_that_cannot_be_searched_by_is_refused(date):
    with pytest.raises(InputError, match="date=ge"):
        date_span([date])
