"""The Dockerfile, the Compose file and the StatefulSet. No container engine is needed."""

import re
import shutil
import sys
from urllib.parse import urlsplit

import kubernetes_validate
import pytest
import yaml

from monitor.config import load_config
from tests.deploy.files import DEPLOY, load, replaced, tool
from tests.support import ROOT, Daemon, write_config

FOLDER = DEPLOY / "containers"
SERVICES = load("containers/compose.yaml")["services"]
DOCKERFILE = (FOLDER / "Dockerfile").read_text()
SERVICE, STATEFUL_SET = yaml.safe_load_all((DEPLOY / "kubernetes/linkmon.yaml").read_text())
POD = STATEFUL_SET["spec"]["template"]


def test_the_compose_file_meets_its_schema():
    schema = ("--builtin-schema", "vendor.compose-spec")
    assert "ok" in tool(sys.executable, "-m", "check_jsonschema", *schema, FOLDER / "compose.yaml")


def test_compose_mounts_what_exists_and_publishes_on_loopback_alone():
    for service in SERVICES.values():
        assert all(port.startswith("127.0.0.1:") for port in service["ports"])
        for source in (volume.partition(":")[0] for volume in service["volumes"]):
            assert (
                (FOLDER / source).exists()
                if "/" in source
                else source in load(FOLDER / "compose.yaml")["volumes"]
            )
    (provider,) = load("grafana/provisioning/dashboards/linkmon.yml")["providers"]
    assert f"../grafana/dashboards:{provider['options']['path']}:ro" in SERVICES["grafana"]["volumes"]


def test_the_services_find_each_other(tmp_path):
    shutil.copy(DEPLOY / "prometheus/linkmon.rules.yml", tmp_path)
    tool("promtool", "check", "config", shutil.copy(FOLDER / "prometheus.yml", tmp_path))
    prometheus = load("containers/prometheus.yml")
    addresses = [
        prometheus["scrape_configs"][0]["static_configs"][0]["targets"][0],
        prometheus["alerting"]["alertmanagers"][0]["static_configs"][0]["targets"][0],
        urlsplit(load_config(FOLDER / "linkmon/config.toml").mqtt.url).netloc,
        urlsplit(SERVICES["grafana"]["environment"]["PROMETHEUS_URL"]).netloc,
    ]
    for host, port in (address.split(":") for address in addresses):
        assert SERVICES[host]["ports"][0].endswith(f":{port}")


def test_the_image_is_built_from_files_that_exist_and_are_not_ignored():
    build = SERVICES["linkmon"]["build"]
    assert (FOLDER / build["context"] / build["dockerfile"]).samefile(FOLDER / "Dockerfile")
    copied = {
        name for line in re.findall(r"^COPY (?!--)(.*)", DOCKERFILE, re.M) for name in line.split()[:-1]
    }
    assert copied == set(re.findall(r"^!(.*)", (FOLDER / "Dockerfile.dockerignore").read_text(), re.M))
    assert all((ROOT / name).exists() for name in copied)
    assert f"\nUSER {POD['spec']['securityContext']['runAsUser']}:" in DOCKERFILE


@pytest.mark.parametrize("manifest", [SERVICE, STATEFUL_SET], ids=lambda manifest: manifest["kind"])
def test_a_manifest_meets_the_strict_schema(manifest):
    kubernetes_validate.validate(manifest, "1.28", strict=True)
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(manifest | {"spec": manifest["spec"] | {"typo": 1}}, "1.28", strict=True)


def test_the_last_pod_starts_as_the_last_shard_and_answers_its_probes(tmp_path, mosquitto):
    (container,), pods = POD["spec"]["containers"], STATEFUL_SET["spec"]["replicas"]
    assert SERVICE["spec"]["selector"] == POD["metadata"]["labels"]
    changes = {"$(SHARD)": pods - 1, f"0.0.0.0:{container['ports'][0]['containerPort']}": "127.0.0.1:0"}
    verb, *arguments = replaced(" ".join(container["args"]), changes).split()
    assert verb == "run"
    with Daemon(write_config(tmp_path, url=mosquitto.url), *arguments) as daemon:
        assert daemon.metrics().value("linkmon_shards") == pods
        probes = [
            container[f"{kind}Probe"]["httpGet"]["path"] for kind in ("startup", "liveness", "readiness")
        ]
        assert [daemon.get(path)[0] for path in probes] == [200, 200, 503]
