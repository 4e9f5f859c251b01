"""Kubernetes manifests: a Secret, Service, StatefulSet and NetworkPolicy for each region and the monitor."""

import base64
import gzip
import hashlib
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path

import tomli_w

from tieline._core.errors import InputError
from tieline._io.region_file import region_text
from tieline._operations.deploy.compose import AGENT_COMMAND, MONITOR_COMMAND, SITE, Spec, yaml_text
from tieline._operations.deploy.image import USER_ID
from tieline._operations.deploy.plan import MONITOR, Plan
from tieline._operations.site.card import CARD_FILE
from tieline._operations.site.config import CONFIG_FILE, DATA_FILE, AgentConfig
from tieline._operations.site.data import ARCHIVE

KUBERNETES_FOLDER = "kubernetes"
_STORE = "/store"
# A Secret holds 1 MiB. Keys and neighbours' certificates need a little of it.
_LARGEST_REGION = 2**20 - 2**15
# Plain `kubectl apply` copies each object, with its data in base64, into an annotation of 256 KiB at most.
_LARGEST_PLAIN = 2**17
_DNS = {
    "to": [{"namespaceSelector": {"matchLabels": {"kubernetes.io/metadata.name": "kube-system"}}}],
    "ports": [{"protocol": "UDP", "port": 53}, {"protocol": "TCP", "port": 53}],
}


def _packed(grid: bytes) -> bytes:
    return gzip.compress(grid, mtime=0) if len(grid) > _LARGEST_PLAIN else grid


def check_sizes(plan: Plan) -> None:
    for name, place in plan.places.items():
        if (size := len(_packed(region_text(place.region).encode()))) > _LARGEST_REGION:
            raise InputError(
                f"--kubernetes: the grid of region {name} takes {size:,} bytes in gzip, "
                "and a Secret holds 1 MiB; use more regions"
            )


def manifests(plan: Plan, out: Path, image: str) -> dict[str, str]:
    """Gives the manifests' text by file name, from the folders under `out`."""
    ports = {place.service: place.port for place in plan.places.values()}
    monitor = _workload(MONITOR, plan.monitor_port, _files(out / MONITOR), image)
    documents = {MONITOR: [*monitor, _policy(MONITOR, plan.monitor_port, [], ports)]}
    for place in plan.places.values():
        files = _files(out / place.folder)
        config = tomllib.loads(files[CONFIG_FILE].decode()) | {"store": f"{_STORE}/agent.sqlite"}
        del config["status_port"]
        plain = str(AgentConfig().region_file)
        if (grid := _packed(files[plain])) != files[plain]:
            del files[plain]
            config["region_file"] = f"{plain}.gz"
            files[config["region_file"]] = grid
        files[CONFIG_FILE] = tomli_w.dumps(config).encode()
        peers = {plan.places[name].service: plan.places[name].port for name in place.region.contacts}
        documents[place.service] = [
            *_workload(place.service, place.port, files, image),
            _policy(place.service, place.port, [*peers, MONITOR], peers),
        ]
    return {f"{name}.yaml": yaml_text(*objects) for name, objects in documents.items()}


def _files(folder: Path) -> dict[str, bytes]:
    needed = (path for path in sorted(folder.iterdir()) if path.name not in (DATA_FILE, ARCHIVE, CARD_FILE))
    return {path.name: path.read_bytes() for path in needed}


def _labels(name: str) -> Spec:
    return {"app.kubernetes.io/name": "tieline", "app.kubernetes.io/instance": name}


def _object(version: str, kind: str, name: str, **body: object) -> Spec:
    return {"apiVersion": version, "kind": kind, "metadata": {"name": name, "labels": _labels(name)}, **body}


def _workload(name: str, port: int, files: Mapping[str, bytes], image: str) -> list[Spec]:
    agent = name != MONITOR
    # A Secret's keys allow fewer characters than the names of neighbours' certificates may hold.
    keys = {file: f"certificate-{k}" if file.endswith(".crt") else file for k, file in enumerate(files)}
    probe = {"httpGet": {"path": "/healthz", "port": port, "scheme": "HTTPS" if agent else "HTTP"}}
    mounts = {"site": SITE, "tmp": "/tmp"} | ({"store": _STORE} if agent else {})
    container = {
        "name": "agent" if agent else MONITOR,
        "image": image,
        "command": list(AGENT_COMMAND if agent else MONITOR_COMMAND),
        "ports": [{"containerPort": port}],
        "volumeMounts": [{"name": volume, "mountPath": path} for volume, path in mounts.items()],
        "resources": {
            "requests": {"cpu": "250m" if agent else "50m", "memory": "256Mi" if agent else "96Mi"}
        },
        "readinessProbe": probe | {"periodSeconds": 2, "timeoutSeconds": 5},
        "livenessProbe": probe | {"initialDelaySeconds": 60, "timeoutSeconds": 10},
        "securityContext": {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        },
    }
    items = [{"key": key, "path": file} for file, key in keys.items()]
    pod = {
        "automountServiceAccountToken": False,
        "enableServiceLinks": False,
        "securityContext": dict.fromkeys(("runAsUser", "runAsGroup", "fsGroup"), USER_ID)
        | {"runAsNonRoot": True, "seccompProfile": {"type": "RuntimeDefault"}},
        "containers": [container],
        "volumes": [
            {"name": "site", "secret": {"secretName": name, "defaultMode": 0o400, "items": items}},
            {"name": "tmp", "emptyDir": {}},
        ],
    }
    data = {keys[file]: base64.b64encode(content).decode() for file, content in files.items()}
    # A changed Secret alone restarts no pod.
    changes = {"tieline/secret-sha256": hashlib.sha256(repr(data).encode()).hexdigest()}
    stateful: Spec = {
        "serviceName": name,
        "replicas": 1,
        "selector": {"matchLabels": _labels(name)},
        "template": {"metadata": {"labels": _labels(name), "annotations": changes}, "spec": pod},
    }
    if agent:
        claim = {"accessModes": ["ReadWriteOnce"], "resources": {"requests": {"storage": "1Gi"}}}
        stateful["volumeClaimTemplates"] = [{"metadata": {"name": "store"}, "spec": claim}]
    return [
        _object("v1", "Secret", name, data=data),
        _object("v1", "Service", name, spec={"selector": _labels(name), "ports": [{"port": port}]}),
        _object("apps/v1", "StatefulSet", name, spec=stateful),
    ]


def _policy(name: str, port: int, callers: Sequence[str], called: Mapping[str, int]) -> Spec:
    def pods(*names: str) -> list[Spec]:
        return [{"podSelector": {"matchLabels": _labels(other)}} for other in names]

    spec = {
        "podSelector": {"matchLabels": _labels(name)},
        "policyTypes": ["Ingress", "Egress"],
        # A rule with an empty `from` would admit everyone.
        "ingress": [{"from": pods(*callers), "ports": [{"port": port}]}] if callers else [],
        "egress": [*({"to": pods(other), "ports": [{"port": at}]} for other, at in called.items()), _DNS],
    }
    return _object("networking.k8s.io/v1", "NetworkPolicy", name, spec=spec)
