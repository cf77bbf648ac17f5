"""Generated requests, right and wrong, against every route of /openapi.json."""

import os
from collections import defaultdict
from contextlib import suppress
from unittest import SkipTest

import pytest
import schemathesis
from hypothesis import HealthCheck, given, settings
from hypothesis.errors import Unsatisfiable
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import response_schema_conformance

from dutypoint import notify
from dutypoint.monitor.results import Output, Spill
from dutypoint.review import new_event
from dutypoint.samples import to_iso
from dutypoint.web import create_app
from dutypoint.web.standing import clock
from tests.support.web import DAY, serving, simulated_fleet

# For each route and mode. Set it higher for a deeper search.
EXAMPLES = int(os.environ.get("DUTYPOINT_TEST_EXAMPLES", "10"))


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with simulated_fleet(tmp_path_factory.mktemp("generated")) as runtime, serving(runtime) as url:
        yield runtime, url


def with_known_ids(description, runtime):
    """Random ids would only ever meet the 404."""
    now, store = clock(), runtime.store
    store.save(Output(spills=[Spill("blocked", now - DAY, None, "spill", "inflow", now - DAY, 1.5, 3.0, 20.0)]))
    known = {
        "out-of-service": [
            notify.take_out_of_service(store, runtime.config, "bare", None, now + DAY, "Works", "Ann").id
        ],
        "stations": ["blocked", "bare", "trunk"],
        "alerts": [alert.id for alert in runtime.store.alerts(open=True)],
        "maintenance": [runtime.store.add_event(new_event(runtime.config, "bare", "other", clock())).id],
    }
    for path, operations in description["paths"].items():
        for parameter in (one for operation in operations.values() for one in operation.get("parameters", ())):
            if parameter["in"] == "path":
                parameter["schema"] = {"enum": known[path.split("/")[3]]}
    bodies = {name: schema.get("properties") for name, schema in description["components"]["schemas"].items()}
    for work in (bodies["Work"], bodies["WorkDone"]):
        work |= {"asset": {"enum": ["pigged/main", "bare", "trunk"]}, "kind": {"enum": work["kind"]["examples"]}}
    bodies["Absence"] |= {"asset": {"enum": ["bare", "bare/p1"]}, "until": {"enum": [to_iso(now + DAY)]}}
    return description


def statuses_by_route(description, url, mode):
    """Fails on a server error, or on a reply that is unlike its description."""
    schema = schemathesis.openapi.from_dict(description)
    schema.config.update(base_url=url)
    found = defaultdict(set)
    for result in schema.get_all_operations():

        @given(result.ok().as_strategy(generation_mode=mode))
        @settings(max_examples=EXAMPLES, suppress_health_check=list(HealthCheck))
        def check(case):
            reply = case.call_and_validate(checks=[not_a_server_error, response_schema_conformance])
            found[case.operation.label].add(reply.status_code)

        # A route without parameters has no wrong request.
        with suppress(SkipTest, Unsatisfiable):
            check()
    return found


def test_right_requests_reach_every_route_and_give_no_server_error(served):
    runtime, url = served
    description = with_known_ids(create_app(runtime).app.openapi(), runtime)
    found = statuses_by_route(description, url, schemathesis.GenerationMode.POSITIVE)
    succeeded = [route for route, statuses in found.items() if min(statuses) < 300]
    assert len(succeeded) == sum(map(len, description["paths"].values())), found


@pytest.mark.parametrize(("mode", "refusal"), [("positive", 404), ("negative", 422)])
def test_unknown_ids_and_wrong_requests_give_no_server_error(served, mode, refusal):
    runtime, url = served
    found = statuses_by_route(create_app(runtime).app.openapi(), url, schemathesis.GenerationMode(mode))
    assert refusal in found["GET /api/v1/stations/{id}/history"]
