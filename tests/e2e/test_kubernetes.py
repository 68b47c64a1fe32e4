"""The manifests, as kubectl renders them, against the schemas and the real programs."""

import json
import re
import shutil
import ssl
import subprocess

import pytest
import yaml

from support.certificates import issue
from support.programs import BIN, ROOT, free_port, running, sketchctl, wait_until
from support.remote_write import fetch

OVERLAYS = pytest.mark.parametrize("overlay", ["base", "sharded"])


def render(overlay):
    kubectl = shutil.which("kubectl") or pytest.skip("kubectl is not installed")
    text = subprocess.check_output([kubectl, "kustomize", ROOT / "deploy/kubernetes" / overlay])
    return list(yaml.safe_load_all(text))


def pods(objects):
    return {each["metadata"]["name"]: each["spec"]["template"] for each in objects
            if "template" in each.get("spec", {})}


def localize(objects, name, root):
    """A pod's arguments and environment, with volumes under `root` and ports on loopback."""
    pod = pods(objects)[name]["spec"]
    (container,) = pod["containers"]
    for mount in container["volumeMounts"]:
        folder = root / mount["mountPath"][1:]
        folder.mkdir(parents=True)
        volume = next((each for each in pod["volumes"] if each["name"] == mount["name"]), {})
        secret = volume.get("secret", {}).get("secretName")
        if secret == "sketchd-tokens":
            (folder / "tokens").write_text("0123456789abcdef admin\n")
        elif secret == "sketchd-tls":
            issue(folder, "ca")
            issue(folder, "tls", "ca")
        elif "configMap" in volume:
            (files,) = [each["data"] for each in objects if each["kind"] == "ConfigMap"
                        and each["metadata"]["name"] == volume["configMap"]["name"]]
            for file, text in files.items():
                (folder / file).write_text(text)
    ports = {port["name"]: (port["containerPort"], free_port()) for port in container["ports"]}

    def local(text):
        for theirs, ours in ports.values():
            text = re.sub(rf"(0\.0\.0\.0|sketchd):{theirs}$", f"127.0.0.1:{ours}", text)
        assert not re.search(r"(0\.0\.0\.0|sketchd):", text), "it names a port that is not declared"
        return re.sub(r"/(etc|var)/", rf"{root}/\1/", text)
    environment = {each["name"]: local(each.get("value", "x")) for each in container["env"]}
    return container, list(map(local, container["args"])), environment, \
        {name: f"127.0.0.1:{ours}" for name, (_, ours) in ports.items()}


@OVERLAYS
def test_they_fit_the_schemas(overlay):
    folder = ROOT / "tests/kubernetes"
    if not (folder / "node_modules").exists():
        pytest.skip("run: npm install --prefix tests/kubernetes")

    def valid(objects):
        return subprocess.run(["node", "validate.mjs"], input=json.dumps(objects), text=True,
                              cwd=folder).returncode == 0
    objects = render(overlay)
    assert valid(objects)
    pods(objects)["sketchd"]["spec"]["containers"][0]["ports"][0]["containerPort"] = "grpc"
    assert not valid(objects)


@OVERLAYS
def test_each_service_leads_to_a_port_of_one_kind_of_pod(overlay):
    objects = render(overlay)
    targets = {}
    for service in (each for each in objects if each["kind"] == "Service"):
        ((name, pod),) = [(name, pod) for name, pod in pods(objects).items()
                          if service["spec"]["selector"] == pod["metadata"]["labels"]]
        offered = {(port["name"], port["containerPort"])
                   for port in pod["spec"]["containers"][0]["ports"]}
        assert {(port["targetPort"], port["port"]) for port in service["spec"]["ports"]} <= offered
        targets[service["metadata"]["name"]] = name
    assert targets["sketchd"] == {"base": "sketchd", "sharded": "sketchd-proxy"}[overlay]


@OVERLAYS
def test_the_server_takes_their_flags_and_answers_their_probes(overlay, tmp_path, monkeypatch,
                                                               unsanitized):
    container, arguments, environment, addresses = localize(render(overlay), "sketchd", tmp_path)
    assert container["image"] == "sketchd:" + sketchctl("--version").stdout.split()[1]
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    limit = int(container["resources"]["limits"]["memory"].removesuffix("Gi"))
    log = tmp_path / "log"
    with running("prlimit", f"--data={limit << 30}", BIN / "sketchd", *arguments,
                 log=log.open("w")):
        wait_until(lambda: "listening on" in log.read_text())
        assert f"memory budget {0.75 * limit:.1f} GiB" in log.read_text()
        tls = ssl.create_default_context(cafile=environment["SKETCHCTL_TLS_CA"])
        for kind in "startup", "liveness", "readiness":
            probe = container[f"{kind}Probe"]["httpGet"]
            assert probe["scheme"] == "HTTPS"
            assert fetch(addresses[probe["port"]], probe["path"], tls=tls).code == 200
        sketchctl("--server", addresses["grpc"], "ping")
        assert "needs a bearer token" in sketchctl("--server", addresses["grpc"], "list",
                                                   status=1).stderr


def test_haproxy_accepts_its_configuration_which_has_every_shard(tmp_path):
    objects = render("sharded")
    container, arguments, environment, _ = localize(objects, "sketchd-proxy", tmp_path)
    subprocess.run(["/usr/sbin/haproxy", "-c", *arguments], env=environment, check=True,
                   cwd=tmp_path / container["workingDir"][1:])
    (servers,) = [each["spec"] for each in objects if each["kind"] == "StatefulSet"]
    shards = (tmp_path / "etc/sketchd/shards/shards.cfg").read_text()
    assert re.findall(r'"([\w-]+\.[\w-]+)\.', shards) \
        == [f"sketchd-{i}.{servers['serviceName']}" for i in range(servers["replicas"])]
    routed = (tmp_path / "etc/sketchd/proxy/slots.map").read_text()
    assert set(re.findall(r"shard\d+", routed)) == set(re.findall(r"backend (\w+)", shards))
