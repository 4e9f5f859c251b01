"""What a user can see of Tieline, as plain data. `record.py` stores it, and the tests take it again."""

import dataclasses
import inspect
import re
import subprocess
import sys
from functools import cache
from operator import attrgetter

import tieline
from tests.release.sites import CASE

CONVERGING = ["central", "sadmm", "newton", "sadmm-lean", "app", "atc"]
METHODS = [*CONVERGING, "sadmm-paper", "sadmm-fixed", "gs-admm", "j-admm", "pj-admm"]
VSC_CASE = "three_islands_mtdc"
_CALLS = """
load_case solve verify compare plot_convergence plot_prices Case Link
Case.tables Case.replace Case.regions Case.ties Case.save Result.tables Result.save Result.cooperation
Verification.table Method.__init__ Method.pull Method.update
"""
# A later release may change versions and prose, as well as times and sizes.
_UNPINNED = {"format_version", "message", "meaning", "notes"}


def pinned(value):
    if isinstance(value, dict):
        return {
            key: pinned(item)
            for key, item in value.items()
            if key not in _UNPINNED and not {"seconds", "bytes"} & set(key.split("_"))
        }
    return [pinned(item) for item in value] if isinstance(value, list) else value


def signature(function):
    """Positional parameters by place, so that more may follow; the others by name."""
    found = {}
    for place, one in enumerate(inspect.signature(function).parameters.values()):
        default = "required" if one.default is one.empty else repr(one.default)
        if one.kind in (one.VAR_KEYWORD, one.VAR_POSITIONAL):
            found[one.kind.name] = True
        else:
            found[one.name] = default if one.kind == one.KEYWORD_ONLY else f"{place}: {default}"
    return found


def python_names():
    case = tieline.load_case(CASE)
    tieline.Result.model_rebuild()  # Its signature is made when it is first used.
    return {
        "names": dict.fromkeys(tieline.__all__, True),
        "signatures": {call: signature(attrgetter(call)(tieline)) for call in _CALLS.split()},
        "Result": dict.fromkeys(inspect.signature(tieline.Result).parameters, True),
        "Verification": {name: hasattr(tieline.Verification, name) for name in ("ok", "faults")},
        "Method": sorted(tieline.Method.__abstractmethods__),
        "Case.tables": {name: dict.fromkeys(frame, len(frame)) for name, frame in case.tables().items()},
        "InputError": {base.__name__: True for base in tieline.InputError.__mro__},
        "case": {
            field.name: value.tolist()
            for field in dataclasses.fields(case)
            if hasattr(value := getattr(case, field.name), "tolist")
        },
    }


def tables(result, folder, case=CASE):
    result.save(folder, case)
    return {
        "frames": {name: dict.fromkeys(frame, len(frame)) for name, frame in result.tables(case).items()},
        "files": {
            path.name: dict.fromkeys(path.read_text("utf-8-sig").splitlines()[0].split(","), True)
            for path in sorted(folder.glob("*.csv"))
        },
    }


def dispatch_and_prices(result):
    return {"p_mw": [unit.p_mw for unit in result.generators], "lam_p": [bus.lam_p for bus in result.buses]}


@cache
def iterates(method):
    """The slow methods stop early: rounding would decide how many iterations they take."""
    result = tieline.solve(CASE, "zones", method, max_iterations=None if method in CONVERGING else 12)
    return {
        "status": result.status,
        "iterations": result.iterations,
        "objective": result.objective,
        "history": [[row.iteration, row.residual, row.dual_residual] for row in result.history[:3]],
        **dispatch_and_prices(result),
    }


@cache
def help_of(program, *command):
    arguments = [sys.executable, "-m", program, *command, "--help"]
    return subprocess.run(arguments, capture_output=True, text=True, check=True).stdout


def flags(text):
    """Those that head a line of the help, and not those that a description mentions."""
    text = re.sub(r"\x1b\[[\d;]*m", "", text)
    heads = re.findall(r"^[│|* ]{1,6}(-[-\w]+(?:[ ,/]+-[-\w]+)*)", text, re.M)
    return dict.fromkeys(re.findall(r"-[-\w]+", " ".join(heads)), True)


def routes(openapi):
    """Each route's parameters, and the fields of its body and answers, as `path:type` or `path=value`."""

    def fields(schema, path, within=()):
        if "$ref" in schema:
            if schema["$ref"] in within:  # a region's horizon is a region
                return
            within = (*within, schema["$ref"])
            schema = openapi["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
        for option in schema.get("anyOf", []) + schema.get("oneOf", []) + schema.get("allOf", []):
            yield from fields(option, path, within)
        for name, field in schema.get("properties", {}).items():
            yield from fields(field, f"{path}.{name}", within)
        for key in ("items", "additionalProperties"):
            if isinstance(schema.get(key), dict):
                yield from fields(schema[key], f"{path}.*", within)
        yield from (f"{path}={value}" for value in schema.get("enum", []))
        if "type" in schema:
            yield f"{path}:{schema['type']}"

    def of(route):
        yield from (f"?{one['name']}" for one in route.get("parameters", []) if one["in"] == "query")
        for name, part in {"body": route.get("requestBody", {}), **route["responses"]}.items():
            yield from [name] if part else []
            for content in part.get("content", {}).values():
                yield from fields(content.get("schema", {}), name)

    return {
        f"{verb.upper()} {path}": dict.fromkeys(of(route), True)
        for path, verbs in openapi["paths"].items()
        for verb, route in verbs.items()
    }
