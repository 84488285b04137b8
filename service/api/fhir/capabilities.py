"""What can be searched by. The same table makes the CapabilityStatement and checks each search."""

from service.api.fhir.resources import Json

_BY_PATIENT = {"patient": "reference", "subject": "reference"}
SEARCH_PARAMETERS = {
    "Observation": _BY_PATIENT | {"date": "date", "code": "token", "category": "token"},
    "RiskAssessment": _BY_PATIENT | {"date": "date"},
    "Flag": _BY_PATIENT | {"status": "token"},
    "Patient": {"identifier": "token"},
}
_LAST_CHANGED = "2026-12-21"


def capability_statement(base_url: str, version: str) -> Json:
    resources = [
        {
            "type": resource_type,
            "interaction": [{"code": "read"}, {"code": "search-type"}],
            "searchParam": [{"name": name, "type": kind} for name, kind in parameters.items()],
        }
        for resource_type, parameters in SEARCH_PARAMETERS.items()
    ]
    security = {"description": "Once a token is set, send it as 'Authorization: Bearer TOKEN'."}
    return {
        "resourceType": "CapabilityStatement",
        "status": "active",
        "date": _LAST_CHANGED,
        "kind": "instance",
        "software": {"name": "afwatch", "version": version},
        "implementation": {"description": "afwatch, read only. It is advisory.", "url": base_url},
        "fhirVersion": "4.0.1",
        "format": ["json"],
        "rest": [{"mode": "server", "security": security, "resource": resources}],
    }
