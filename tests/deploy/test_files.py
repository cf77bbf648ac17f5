"""deploy/, as far as it can be checked without a container engine. The image's steps run in tests/shared."""

import configparser
import os
import re
import shlex
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import kubernetes_validate
import pytest
import typer
import yaml

from dutypoint.cli import build_app
from dutypoint.config import load_config
from dutypoint.service.region import select_region
from dutypoint.web.credentials import hash_password
from tests.support.deploy import DEPLOY, dockerfile_stages, stage_command, stage_environment
from tests.support.servers import ROOT, require

IMAGE = dockerfile_stages()[-1]
UNIT = DEPLOY / "systemd" / "dutypoint.service"
SECRETS = re.findall(r"^(\w+)=$", (DEPLOY / "example.env").read_text(), re.MULTILINE)


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, **options)


def options_of(arguments):
    """Parse arguments as `dutypoint` would, without running the command."""
    name, *rest = arguments
    return typer.main.get_command(build_app()).commands[name].make_context(name, rest).params


def compose_config(folder, values):
    """Compose's own reading of the file. It only reads files; no engine is asked."""
    (folder / "values.env").write_text("".join(f"{name}={value}\n" for name, value in values.items()))
    arguments = ["--env-file", folder / "values.env", "--file", DEPLOY / "compose.yaml", "config"]
    return run(require("docker-compose"), *arguments, env={"PATH": os.defpath})


@pytest.fixture(scope="module")
def services(tmp_path_factory):
    values = {name: f"secret-{name.lower()}" for name in SECRETS} | {"DUTYPOINT_ADMIN_HASH": hash_password("x" * 12)}
    result = compose_config(tmp_path_factory.mktemp("compose"), values)
    assert result.returncode == 0, result.stderr
    return yaml.safe_load(result.stdout)["services"]


def published(port):
    return port if isinstance(port, str) else f"{port.get('host_ip')}:{port['published']}"


def mounts(service):
    """Target -> source, in the short form of Compose 1 or the long one of Compose 2."""
    pairs = (
        item.split(":")[:2] if isinstance(item, str) else (item["source"], item["target"])
        for item in service["volumes"]
    )
    return {target: source for source, target in pairs}


def test_the_image_runs_the_service_as_an_ordinary_user():
    assert dict(IMAGE)["USER"] == "10001:10001"
    assert stage_command(IMAGE, "ENTRYPOINT") + stage_command(IMAGE, "CMD") == ["dutypoint", "run"]


def test_the_build_is_sent_what_it_copies_and_nothing_else():
    copied = {name for step, names in dockerfile_stages()[0] if step == "COPY" for name in names.split()[:-1]}
    rules = [line for line in (DEPLOY / "Dockerfile.dockerignore").read_text().splitlines() if line[0] != "#"]
    assert rules[0] == "*"
    assert {rule[1:] for rule in rules if rule[0] == "!"} == copied
    assert all((ROOT / name).exists() for name in copied)


def test_the_images_variables_are_those_that_the_command_reads(monkeypatch):
    for name, value in stage_environment(IMAGE).items():
        if name.startswith("DUTYPOINT"):
            monkeypatch.setenv(name, value)
    options = options_of(stage_command(IMAGE, "CMD"))
    assert (str(options["config"]), str(options["data_dir"])) == ("/etc/dutypoint", dict(IMAGE)["VOLUME"])
    assert options["listen"].endswith(f":{dict(IMAGE)['EXPOSE']}")


def test_every_image_tag_is_this_release():
    files = [*DEPLOY.rglob("*.yaml"), DEPLOY / "Dockerfile", ROOT / "docs" / "deployment.md"]
    tags = {tag for file in files for tag in re.findall(r"dutypoint:(\d+\.\d+\S*)", file.read_text())}
    assert tags == {version("dutypoint")}


def test_compose_publishes_on_loopback_only(services):
    ports = [published(port) for service in services.values() for port in service["ports"]]
    assert len(ports) == 3
    assert all(port.startswith("127.0.0.1:") for port in ports)


def test_compose_turns_usage_reporting_off(services):
    assert services["influxdb"]["environment"]["INFLUXD_REPORTING_DISABLED"] == "true"
    for setting in ("REPORTING_ENABLED", "CHECK_FOR_UPDATES", "CHECK_FOR_PLUGIN_UPDATES"):
        assert services["grafana"]["environment"][f"GF_ANALYTICS_{setting}"] == "false"


def test_compose_refuses_to_start_without_its_secrets(tmp_path):
    assert set(re.findall(r"\$\{(\w+):\?", (DEPLOY / "compose.yaml").read_text())) == set(SECRETS)
    result = compose_config(tmp_path, dict.fromkeys(SECRETS, ""))
    assert result.returncode != 0
    assert "copy example.env to .env" in result.stderr


def test_the_service_writes_to_the_bucket_that_compose_makes(services, monkeypatch):
    for name, value in services["dutypoint"]["environment"].items():
        monkeypatch.setenv(name, value)
    config = load_config(Path(mounts(services["dutypoint"])[stage_environment(IMAGE)["DUTYPOINT_CONFIG"]]))
    made, influxdb = services["influxdb"]["environment"], config.influxdb
    assert [influxdb.org, influxdb.bucket, influxdb.token.get_secret_value()] == [
        made[f"DOCKER_INFLUXDB_INIT_{name}"] for name in ("ORG", "BUCKET", "ADMIN_TOKEN")
    ]
    read = services["grafana"]["environment"]
    assert (read["INFLUXDB_URL"], read["INFLUXDB_BUCKET"]) == (influxdb.url, influxdb.bucket)
    assert config.web.has_credentials
    assert config.web.base_url == f"http://{published(services['dutypoint']['ports'][0]).split(':8420')[0]}:8420"


def test_grafana_finds_its_data_source_and_dashboards(services):
    grafana = services["grafana"]
    provisioning = Path(mounts(grafana)["/etc/grafana/provisioning"])
    wanted = set(re.findall(r"\$\{?([A-Z_]+)", (provisioning / "datasources" / "dutypoint.yaml").read_text()))
    assert "INFLUXDB_TOKEN" in wanted
    assert wanted <= set(grafana["environment"])
    (provider,) = yaml.safe_load((provisioning / "dashboards" / "dutypoint.yaml").read_text())["providers"]
    assert list(Path(mounts(grafana)[provider["options"]["path"]]).glob("*.json"))


def test_systemd_accepts_the_unit_without_a_remark(tmp_path):
    # `verify` insists that the program exists.
    unit = tmp_path / UNIT.name
    unit.write_text(UNIT.read_text().replace("/opt/dutypoint/bin/dutypoint", sys.executable))
    result = run(require("systemd-analyze"), "verify", "--man=no", unit)
    assert result.returncode == 0, result.stderr
    assert UNIT.name not in result.stdout + result.stderr


def test_systemd_rates_the_units_exposure_as_low():
    result = run(require("systemd-analyze"), "security", "--offline=true", "--threshold=15", UNIT)
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_unit_stores_in_the_one_folder_that_it_may_write():
    unit = configparser.ConfigParser(strict=False, interpolation=None)
    unit.read(UNIT)
    options = options_of(shlex.split(unit["Service"]["ExecStart"])[1:])
    assert str(options["data_dir"]) == f"/var/lib/{unit['Service']['StateDirectory']}"
    assert options["listen"] is None


def manifests(region="north"):
    """As the documented `sed` makes them."""
    lines = (
        line for file in sorted(DEPLOY.glob("kubernetes/*.yaml")) for line in ["---", *file.read_text().splitlines()]
    )
    documents = yaml.safe_load_all("\n".join(line.replace("north", region, 1) for line in lines))
    return {document["kind"]: document for document in documents}


@pytest.mark.parametrize("kind", ["Namespace", "NetworkPolicy", "Service", "StatefulSet"])
def test_each_manifest_fits_the_kubernetes_schema(kind):
    manifest, release = manifests()[kind], kubernetes_validate.latest_version()
    kubernetes_validate.validate(manifest, release, strict=True)
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(manifest | {"spec": {"misspelt": 1}}, release, strict=True)


@pytest.mark.parametrize(("region", "station"), [("north", "mill-lane"), ("south", "weir-meadow")])
def test_each_region_has_one_pod_that_watches_its_own_stations(region, station, tmp_path, monkeypatch):
    found = manifests(region)
    assert ("north" in yaml.safe_dump(found)) == (region == "north")
    statefulset = found["StatefulSet"]["spec"]
    assert statefulset["replicas"] == 1
    assert found["Service"]["spec"]["selector"] == statefulset["template"]["metadata"]["labels"]
    # A ConfigMap is mounted as links into a hidden folder, which must not be read as a second copy.
    shutil.copytree(DEPLOY / "config", tmp_path / "..2026_04_06_00_00_00.1")
    (tmp_path / "..data").symlink_to("..2026_04_06_00_00_00.1")
    for file in (DEPLOY / "config").iterdir():
        (tmp_path / file.name).symlink_to(f"..data/{file.name}")
    monkeypatch.setenv("INFLUXDB_URL", "http://127.0.0.1:8086")
    monkeypatch.setenv("INFLUXDB_TOKEN", "secret-token")
    monkeypatch.setenv("DUTYPOINT_ADMIN_HASH", hash_password("x" * 12))
    (container,) = statefulset["template"]["spec"]["containers"]
    monkeypatch.setenv(container["env"][0]["name"], f"https://{region}.localhost")
    assert load_config(tmp_path).web.base_url == f"https://{region}.localhost"
    chosen = options_of(container["args"])["region"]
    assert list(select_region(load_config(tmp_path), chosen).stations_by_id) == [station]


def test_the_pod_meets_the_restricted_standard_that_its_namespace_enforces():
    pod = manifests()["StatefulSet"]["spec"]["template"]["spec"]
    (container,) = pod["containers"]
    context = pod["securityContext"] | container["securityContext"]
    assert f"{context['runAsUser']}:{context['runAsGroup']}" == dict(IMAGE)["USER"]
    assert (context["runAsNonRoot"], context["allowPrivilegeEscalation"]) == (True, False)
    assert (context["capabilities"], context["seccompProfile"]) == ({"drop": ["ALL"]}, {"type": "RuntimeDefault"})
    image = stage_environment(IMAGE)
    needed = {image["DUTYPOINT_CONFIG"], image["DUTYPOINT_DATA_DIR"], image["HOME"]}
    assert {mount["mountPath"] for mount in container["volumeMounts"]} == needed
