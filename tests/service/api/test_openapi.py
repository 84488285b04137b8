import schemathesis
from hypothesis import given, settings
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from tests.support.store import make_alert

CHECKS = [
    not_a_server_error,
    status_code_conformance,
    content_type_conformance,
    response_schema_conformance,
]
KNOWN = {"id": "p1", "name": "ICU-1"}


def test_schemathesis_finds_no_server_error_and_no_undocumented_answer(api):
    api.raise_alert(make_alert(id="p1"))
    schema = schemathesis.openapi.from_url(f"{api.url}/openapi.json")
    operations = [result.ok() for result in schema.get_all_operations()]
    assert len(operations) > 20
    for operation in operations:

        @settings(max_examples=8)
        @given(case=operation.as_strategy())
        def check(case):
            case.call_and_validate(checks=CHECKS)
            # A made-up id stops at the 404, so the same case is also aimed at one that exists.
            if case.path_parameters:
                case.path_parameters = {name: KNOWN[name] for name in case.path_parameters}
                case.call_and_validate(checks=CHECKS)

        check()
