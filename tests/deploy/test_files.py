"""What `tieline deploy` writes."""

import base64
import itertools
import json
import stat
import tomllib

import kubernetes_validate
import pytest
import yaml

from support.centres import SITES, done, tieline
from tests.deploy.deployments import CASE, EAST, MIDDLE, NAMES, ROOT, WEST, deploy, folders_of, partition_file
from tieline import InputError
from tieline._io.load import load_case
from tieline._io.matpower.rows import whole
from tieline._io.partition.assign import partition
from tieline._io.region_file import read_region
from tieline._network.cut import cut
from tieline._operations.deploy import kubernetes
from tieline._operations.site.config import read_config
from tieline._operations.transport.config import read_toml
from tieline_agent.folder import Folder
from tieline_monitor.config import MonitorConfig


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    flags = "--kubernetes", "--viewer-token", "--publish-cost", EAST, "--publish-flows"
    return deploy(tmp_path_factory.mktemp("files"), *flags)[0]


def compose_file(folder):
    return yaml.safe_load((folder / "docker-compose.yml").read_bytes())


def sharing_a_network(services):
    pairs = itertools.combinations(sorted(name for name in services if name.startswith("region-")), 2)
    return {(a, b) for a, b in pairs if set(services[a]["networks"]) & set(services[b]["networks"])}


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_local_ports_follow_the_sorted_regions_over_plain_http(tmp_path):
    out, port = deploy(tmp_path, "--local", "--tol", "1e-4", "--set", "max_iterations=7")
    monitor = read_toml(out / "monitor/monitor.toml", MonitorConfig)
    assert (monitor.host, monitor.port) == ("127.0.0.1", port)
    for k, name in enumerate(sorted(NAMES), 1):
        config = read_config(folders_of(out)[name] / "agent.toml")
        assert (config.host, config.port, config.tls) == ("127.0.0.1", port + k, None)
        assert (config.settings.tol, config.settings.max_iterations) == (1e-4, 7)
        assert monitor.regions[name].url == f"http://127.0.0.1:{port + k}"


def test_all_traffic_between_containers_is_tls_with_pinned_certificates(out):
    folders = folders_of(out)
    configs = [read_config(folder / "agent.toml") for folder in folders.values()]
    called = [
        *(config.neighbours for config in configs),
        read_toml(out / "monitor/monitor.toml", MonitorConfig).regions,
    ]
    for name, peer in itertools.chain(*(peers.items() for peers in called)):
        assert peer.url.startswith("https://region-")
        assert peer.certificate.read_bytes() == (folders[name] / "tls.crt").read_bytes()
    assert [config.publish_cost for config in configs] == [False, False, True]
    assert all(config.publish_flows for config in configs)


def test_secrets_are_private_and_only_in_their_own_folder(out):
    files = snapshot(out)
    secrets = [path for path in files if path.suffix in (".key", ".token") or path.name == "region.json"]
    assert len(secrets) == 3 * 5 + 1
    for path in [*secrets, *(out / "kubernetes").iterdir()]:
        assert stat.S_IMODE(path.stat().st_mode) == 0o600
    for path in secrets:
        holders = [other for other, content in files.items() if files[path].strip() in content]
        assert holders == [path] or {other.name for other in holders} == {"viewer.token"}
    assert not [path for path in files if path.suffix in (".m", ".mat", ".csv")]
    assert not any("monitor" in (folder / "agent.toml").read_text() for folder in folders_of(out).values())


def test_each_agent_has_its_own_folder_and_its_neighbours_networks(out):
    services = compose_file(out)["services"]
    agents = {
        s["labels"]["tieline.region"].replace("$$", "$"): n for n, s in services.items() if n != "monitor"
    }
    assert sharing_a_network(services) == {(agents[WEST], agents[MIDDLE]), (agents[MIDDLE], agents[EAST])}
    for name, folder in folders_of(out).items():
        assert services[agents[name]]["volumes"] == [f"./{folder.name}:/site:z"]
        assert compose_file(folder)["services"][agents[name]]["volumes"] == [".:/site:z"]
    for service in services.values():
        assert all(port.startswith("127.0.0.1:") for port in service["ports"])
        assert ":-0:" not in service["user"]


def test_the_top_level_file_fits_its_case_and_is_as_strict_as_a_written_one(out):
    services = compose_file(ROOT)["services"]
    day = {name: services.pop(name) for name in list(services) if services[name].get("profiles") == ["day"]}
    assert day.pop("prepare-day")["network_mode"] == "none"
    day["day-monitor"] = day.pop("day")
    case = load_case(ROOT / services.pop("prepare")["command"][1].lstrip("/"))
    regions = cut(whole(case), partition(case))
    ties = {(f"region-{r.name}", f"region-{n}") for r in regions for n in r.neighbours if r.name < n}
    assert (case.name, sharing_a_network(services)) == ("goc793_hvdc", ties)
    written = compose_file(out)["services"]["monitor"]
    for name, service in (services | day).items():
        assert [volume.split(":")[0] for volume in service["volumes"]] == [name]
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
        for key in ("init", "read_only", "cap_drop", "security_opt", "restart"):
            assert service[key] == written[key]


def test_the_build_context_has_the_code_of_a_checkout(out):
    def listing(root):
        found = [path for top in ("shared", "services") for path in (root / top).rglob("*") if path.is_file()]
        return {path.relative_to(root) for path in found if "__pycache__" not in path.parts}

    assert listing(out / ".image") == listing(ROOT)
    for allowed in (ROOT / ".dockerignore").read_text().split("\n!")[1:]:
        assert (out / ".image" / allowed.split()[0]).exists()


def test_names_that_differ_only_in_case_or_signs_get_their_own_services(tmp_path):
    names = ["a b", "A-B", "北", "南", "monitor", "../up", "x" * 40, "x" * 41, "-", "true", "1e3"]
    regions = partition_file(tmp_path, {name: [bus] for bus, name in enumerate(names, 1)})
    assert tieline("deploy", CASE, "--regions", regions, "--out", tmp_path / "out", "--image", "x").code == 0
    whole = compose_file(tmp_path / "out")
    agents = {name: service for name, service in whole["services"].items() if name != "monitor"}
    assert sorted(service["labels"]["tieline.region"] for service in agents.values()) == sorted(names)
    assert all(name.isascii() and name.replace("-", "").isalnum() and len(name) < 50 for name in agents)
    assert {path.name for path in tmp_path.iterdir()} == {"out", "regions.csv"}
    # There are more networks than Docker's own pools can be trusted to hold.
    subnets = {network["ipam"]["config"][0]["subnet"] for network in whole["networks"].values()}
    assert len(subnets) == len(whole["networks"]) > 20


def test_addresses_put_each_region_on_its_own_host(tmp_path):
    hosts = {WEST: "west.example", MIDDLE: "[2001:db8::7]:9000", EAST: "192.0.2.7:443"}
    out, port = deploy(tmp_path, *(f"--address={name}={host}" for name, host in hosts.items()))
    middle = read_config(folders_of(out)[MIDDLE] / "agent.toml")
    assert (middle.host, middle.port, middle.status_port) == ("::", 9000, None)
    urls = [neighbour.url for neighbour in middle.neighbours.values()]
    assert urls == [f"https://west.example:{port + 51}", "https://192.0.2.7:443"]
    (service,) = compose_file(folders_of(out)[MIDDLE])["services"].values()
    assert service["ports"] == ["[2001:db8::7]:9000:9000", "127.0.0.1:9000:9000"]
    assert not (out / "docker-compose.yml").exists()


def test_kubernetes_manifests_are_valid_and_admit_only_neighbours(out):
    objects = {}
    for path in (out / "kubernetes").iterdir():
        found = objects[path.stem] = objects_in(path)
        assert sorted(found) == ["NetworkPolicy", "Secret", "Service", "StatefulSet"]
        for one in found.values():
            kubernetes_validate.validate(one, "1.33", strict=True)

    def peers(rules, side):
        selected = [peer.get("podSelector") for rule in rules for peer in rule[side]]
        return {pod["matchLabels"]["app.kubernetes.io/instance"] for pod in selected if pod}

    west, middle = objects["region-b-x"], "region-mid-home-1"
    assert peers(west["NetworkPolicy"]["spec"]["ingress"], "from") == {middle, "monitor"}
    assert peers(west["NetworkPolicy"]["spec"]["egress"], "to") == {middle}
    assert objects["monitor"]["NetworkPolicy"]["spec"]["ingress"] == []
    items = west["StatefulSet"]["spec"]["template"]["spec"]["volumes"][0]["secret"]["items"]
    assert all(item["key"].isascii() and "+" not in item["key"] for item in items)
    mounted = {item["path"]: base64.b64decode(west["Secret"]["data"][item["key"]]) for item in items}
    config = tomllib.loads(mounted["agent.toml"].decode())
    assert config["store"] == "/store/agent.sqlite"
    assert mounted["region.json"] == (folders_of(out)[WEST] / "region.json").read_bytes()
    neighbour = config["neighbours"][MIDDLE]
    assert neighbour["certificate"] in mounted
    assert neighbour["url"] == f"https://{middle}:{objects[middle]['Service']['spec']['ports'][0]['port']}"


@pytest.mark.parametrize(
    ("options", "ports"),
    [
        ("--address 192.0.2.7:443", ["192.0.2.7:443:443", "127.0.0.1:443:443"]),
        ("--address localhost", ["127.0.0.1:8443:8443"]),
        ("--address north.example --bind 10.0.0.5", ["10.0.0.5:8443:8443", "127.0.0.1:8443:8443"]),
        ("--address 192.0.2.7 --bind 0.0.0.0", ["8443:8443"]),
        ("--address north.example", ["8443:8443"]),
        ("--address north.example --bind north.example", None),
    ],
)
def test_a_centres_port_is_published_on_the_address_given(tmp_path, options, ports):
    files = SITES / "North.m", "--ties", SITES / "ties.csv", "--out", tmp_path / "site", "--image", "tieline"
    ran = tieline("site", "init", *files, "--name", "North", *options.split())
    assert ("ufw" in ran.err) == (options == "--address north.example")
    if ports:
        assert compose_file(tmp_path / "site")["services"]["region-north"]["ports"] == ports
    else:
        assert (ran.code, "must be an IP address" in ran.err, [*tmp_path.iterdir()]) == (2, True, [])


def objects_in(path):
    return {one["kind"]: one for one in yaml.safe_load_all(path.read_bytes())}


def test_large_regions_fit_kubectls_annotation_and_open_as_mounted(tmp_path):
    done(
        "deploy",
        "pglib_opf_case1354_pegase",
        "--regions",
        2,
        "--kubernetes",
        "--image",
        "t",
        "--out",
        tmp_path / "out",
    )
    assert (tmp_path / "out/1/region.json").stat().st_size * 4 / 3 > 262_144
    found = objects_in(tmp_path / "out/kubernetes/region-1.yaml")
    assert max(len(json.dumps(one)) for one in found.values()) < 262_144 / 3
    for item in found["StatefulSet"]["spec"]["template"]["spec"]["volumes"][0]["secret"]["items"]:
        (tmp_path / item["path"]).write_bytes(base64.b64decode(found["Secret"]["data"][item["key"]]))
    assert Folder(tmp_path / "agent.toml").region == read_region(tmp_path / "out/1/region.json")
    (packed := tmp_path / "region.json.gz").write_bytes(packed.read_bytes()[:-99])
    with pytest.raises(InputError, match="cut short"):
        read_region(packed)


def test_a_new_deployment_changes_every_pods_template(tmp_path):
    def templates(*options):
        done("deploy", CASE, "--kubernetes", "--image", "t", "--out", tmp_path, *options)
        files = sorted((tmp_path / "kubernetes").iterdir())
        return [objects_in(path)["StatefulSet"]["spec"]["template"] for path in files]

    first = templates()
    assert templates() == first
    assert [old != new for old, new in zip(first, templates("--force"), strict=True)] == [True] * 3


def test_a_grid_too_large_for_a_secret_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(kubernetes, "_LARGEST_REGION", 1000)
    ran = tieline("deploy", CASE, "--kubernetes", "--out", tmp_path / "out")
    assert (ran.code, "a Secret holds 1 MiB" in ran.err, list(tmp_path.iterdir())) == (2, True, [])


def test_writing_again_keeps_keys_and_runs_unless_forced(tmp_path):
    command = ("deploy", CASE, "--local", "--out", tmp_path)
    assert tieline(*command).code == 0
    (tmp_path / "1/agent.sqlite").write_text("runs")
    (tmp_path / "notes.txt").write_text("mine")
    before = snapshot(tmp_path)
    assert tieline(*command).out.startswith("Kept")
    refused = tieline(*command, "--regions", 3)
    assert (refused.code, "--force replaces it" in refused.err, snapshot(tmp_path)) == (2, True, before)
    assert tieline(*command, "--regions", 3, "--force").code == tieline(*command, "--force").code == 0
    assert {path.name for path in tmp_path.iterdir()} == {"1", "2", "monitor", "deployment.json", "notes.txt"}
    assert not (tmp_path / "1/agent.sqlite").exists()
    assert (tmp_path / "1/signing.key").read_bytes() != before[tmp_path / "1/signing.key"]


def test_files_that_it_did_not_write_are_never_replaced(tmp_path):
    (tmp_path / "docker-compose.yml").write_text("mine")
    ran = tieline("deploy", CASE, "--out", tmp_path, "--force")
    assert (ran.code, "holds docker-compose.yml" in ran.err) == (2, True)
    assert snapshot(tmp_path) == {tmp_path / "docker-compose.yml": b"mine"}
    assert "cannot be written" in tieline("deploy", CASE, "--out", tmp_path / "docker-compose.yml").err


def test_a_manifest_cannot_point_outside_its_folder(tmp_path):
    out, _ = deploy(tmp_path, "--local")
    manifest = out / "deployment.json"
    manifest.write_text(manifest.read_text().replace('"monitor"', '"../regions.csv"'))
    ran = tieline("deploy", CASE, "--out", out, "--force")
    assert (ran.code, "entries.3" in ran.err, (tmp_path / "regions.csv").exists()) == (2, True, True)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--regions 1", "has one region"),
        ("--method central", "has no agents"),
        ("--method simplex", "--method"),
        ("--base-port 65500", "must be from 1 to 65483"),
        ("--local --kubernetes", "exclude each other"),
        ("--publish-cost 3", "no such region; there are 1, 2"),
        ("--image $(id)", "is not the name of an image"),
        ("--address 1=a.example", "none is given for region 2"),
        ("--address a.example", "REGION=HOST"),
        ("--address 1=a.example --address 2=http://b.example", "REGION=HOST"),
        ("--address 1=a.example --address 2=b.example:70000", "REGION=HOST"),
        ("--address 1=a.example:1 --address 2=A.example:1", "several regions"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(tmp_path, options, cause):
    ran = tieline("deploy", CASE, "--out", tmp_path / "out", *options.split())
    assert (ran.code, list(tmp_path.iterdir())) == (2, [])
    assert cause in ran.err
