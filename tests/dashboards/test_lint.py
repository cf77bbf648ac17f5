import json
import re
from itertools import combinations

import pytest
import yaml

from dutypoint.dashboards import dashboard_files
from tests.support.servers import ROOT
from tests.support.stored import fleet

FILES = dashboard_files()
BOARDS = {name: json.loads(text) for name, text in FILES.items() if name.endswith(".json")}
DATASOURCE = "provisioning/datasources/dutypoint.yaml"
BUILT_IN = {"timeFilter", "__interval"}

each_board = pytest.mark.parametrize("board", BOARDS.values(), ids=BOARDS)


def values_of(key, node):
    """Every value under that key, and every override of that property, at any depth."""
    if isinstance(node, dict):
        yield from [node[key]] if key in node else [node["value"]] if node.get("id") == key else []
        node = list(node.values())
    for child in node if isinstance(node, list) else ():
        yield from values_of(key, child)


def test_the_shipped_files_are_what_the_code_generates():
    folder = ROOT / "dashboards"
    shipped = {path.relative_to(folder).as_posix(): path.read_text("utf-8") for path in folder.rglob("*.*")}
    assert shipped == FILES, "run: dutypoint dashboards --out dashboards"


@each_board
def test_panels_are_distinct_and_do_not_overlap(board):
    panels = board["panels"]
    assert len({panel["id"] for panel in panels}) == len({panel["title"] for panel in panels}) == len(panels)
    places = [panel["gridPos"] for panel in panels]
    assert all(place["x"] + place["w"] <= 24 for place in places)
    for one, other in combinations(places, 2):
        assert any(a[at] + a[size] <= b[at] for a, b in ((one, other), (other, one)) for at, size in ("xw", "yh"))


@each_board
def test_only_known_panels_and_units_are_used(board):
    assert {panel["type"] for panel in board["panels"]} <= {"timeseries", "stat", "table", "xychart"}
    assert all(panel["description"] and panel["targets"] for panel in board["panels"])
    for unit in values_of("unit", board):
        assert unit in {"none", "percent", "dateTimeFromNow", "dateTimeAsIso"} or unit.startswith("suffix: ")


@each_board
def test_links_lead_to_dashboards_that_exist(board):
    for url in values_of("url", board):
        uid, variable = re.fullmatch(r"/d/([\w-]+)\?var-(\w+)=.*", url).groups()
        assert variable in [item["name"] for item in BOARDS[f"{uid}.json"]["templating"]["list"]]


@each_board
def test_failure_27_everything_names_the_provisioned_data_source(board):
    (provisioned,) = yaml.safe_load(FILES[DATASOURCE])["datasources"]
    users = [*board["panels"], *board["templating"]["list"], *board["annotations"]["list"]]
    users += [target for panel in board["panels"] for target in panel["targets"]]
    assert all(user["datasource"] == {"type": "influxdb", "uid": provisioned["uid"]} for user in users)
    assert not re.search("__inputs|DS_", json.dumps(board))


@each_board
def test_failure_28_variables_are_declared_and_matched_by_anchored_escaped_expressions(board):
    declared = {variable["name"] for variable in board["templating"]["list"]}
    used = set()
    for query in values_of("query", board):
        anchored = re.compile(r'"(\w+)" =~ /\^\$\{\1:regex\}\$/')
        used |= set(anchored.findall(query))
        assert set(re.findall(r"\$\{?(\w+)", anchored.sub("", query))) <= BUILT_IN, query
    assert used == declared


@each_board
def test_failure_29_no_query_divides_or_names_a_zone(board):
    for query in values_of("query", board):
        assert "/" not in re.sub(r"=~ /[^/]*/", "", query)
        assert "tz(" not in query


def test_failure_30_the_data_source_follows_the_configuration_and_holds_no_secret():
    def source(**keys):
        text = dashboard_files(fleet(influxdb={"url": "http://127.0.0.1:8086"} | keys))[DATASOURCE]
        assert "s3cret" not in text
        return yaml.safe_load(text)["datasources"][0]

    second = source(org="o", bucket="wells", token="s3cret")
    assert (second["url"], second["jsonData"]["dbName"]) == ("http://127.0.0.1:8086", "wells")
    assert second["jsonData"]["httpHeaderName1"] == "Authorization"
    assert second["secureJsonData"] == {"httpHeaderValue1": "Token $INFLUXDB_TOKEN"}
    first = source(api="v1", database="a$b", username="me", password="s3cret")
    assert (first["jsonData"]["dbName"], first["user"]) == ("a$$b", "me")


def test_the_bands_are_those_of_the_configuration():
    text = dashboard_files(fleet(rules={"head_pct": {"orange": 95, "red": 81}}))["dutypoint-station.json"]
    (trend,) = [panel for panel in json.loads(text)["panels"] if panel["title"] == "Pump head"]
    steps = trend["fieldConfig"]["defaults"]["thresholds"]["steps"]
    assert [(step["color"], step["value"]) for step in steps[-2:]] == [("orange", 81), ("green", 95)]
