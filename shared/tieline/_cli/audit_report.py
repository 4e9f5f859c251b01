"""An audit, for a reader."""

from tieline._cli.tables import print_table
from tieline._core.wording import printable
from tieline._operator.audit import Audit, Comparison
from tieline._wire.progress import Traffic

_COUNTS = ("Messages", "Values", "Bytes")


def _counts(traffic: Traffic) -> list[str]:
    return [f"{count:,}" for count in (traffic.messages, traffic.values, traffic.bytes)]


def print_audit(audit: Audit) -> None:
    print(printable(f"What left region {', '.join(audit.regions)} in all runs, by the agents' own records"))
    rows = []
    for link in audit.links:
        rows.append([f"{link.sender} → {link.receiver}", "whole bodies", *_counts(link.traffic)])
        rows += [["", f"  {use.kind}", *_counts(use.traffic)] for use in link.fields]
    print_table(["Link", "Field", *_COUNTS], rows, numbers=(2, 3, 4))
    rows = [[use.kind, *_counts(use.traffic), use.meaning or "NOT DECLARED"] for use in audit.fields]
    rows.append(
        ["whole bodies", *_counts(audit.traffic), "with run, round, sender, receiver and field names"]
    )
    print_table(["Field, on all links", *_COUNTS, "Meaning"], rows, numbers=(1, 2, 3))
    if audit.sample:
        print(f"\nOne real message{', cut short' * audit.sample_truncated}:\n{printable(audit.sample)}")
    if audit.comparison and audit.comparison.iterations:
        _print_comparison(audit.comparison)


def _print_comparison(run: Comparison) -> None:
    def each(label: str, values: int, size: int | None = None) -> list[str]:
        sizes = ["", ""] if size is None else [f"{size / run.iterations:,.0f}", f"{size:,}"]
        return [label, f"{values / run.iterations:,.0f}", f"{values:,}", *sizes]

    paper = (
        f"the paper's count, {run.paper_per_node} × ({run.ac_nodes} AC + {run.dc_nodes} DC boundary nodes)"
    )
    rows = [
        each("sent", run.sent.values, run.sent.bytes),
        each("  of which in link fields", run.boundary_values),
        each(paper, run.paper_per_node * (run.ac_nodes + run.dc_nodes) * run.iterations),
        [
            "central collection, the region files",
            "once",
            f"{run.central_values:,}",
            "once",
            f"{run.central_bytes:,}",
        ],
        ["central collection, the paper's count", "once", f"{run.paper_central_values:,}", "", ""],
    ]
    title = f"Run {run.run}: {run.iterations:,} iterations of {run.method}"
    print_table([title, "Values/iteration", "Values", "Bytes/iteration", "Bytes"], rows, numbers=(1, 2, 3, 4))
    values, size = run.sent.values / run.central_values, run.sent.bytes / run.central_bytes
    print(
        f"\nOne iteration sends {values / run.iterations:.1%} of the values of a central collection. "
        f"The whole run sent {'more' if max(values, size) > 1 else 'less'} than the collection: "
        f"{values:,.2f} times its values and {size:,.2f} times its bytes."
    )
