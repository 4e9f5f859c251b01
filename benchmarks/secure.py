"""What a secure dispatch takes, against the same method's solve with no outages.

python -m benchmarks.secure
"""

import tieline
from support.figures import header, row

# Ipopt's, on a model that shares no code with Tieline. That of rts73_n1 is without its six outages.
OPTIMA = {"ieee39_n1": 141296.39, "rts73_n1": 193208.27}


def main() -> None:
    header("case", "method", "iterations", "with no outages", "exchanges", "MB sent", "dropped", "gap")
    for name, optimum in OPTIMA.items():
        for method in ("central", "newton", "sadmm", "sadmm-lean"):
            plain, result = (tieline.solve(name, method=method, outages=own) for own in (None, name))
            assert result.converged
            assert tieline.verify(name, result, outages=name).ok
            dropped = ", ".join(str(entry.id) for entry in result.outages if entry.state == "violated")
            counts = (
                result.iterations,
                plain.iterations,
                result.exchanges,
                f"{result.traffic.bytes / 1e6:.1f}",
            )
            row(name, f"`{method}`", *counts, dropped, f"{abs(result.objective / optimum - 1):.0e}")


if __name__ == "__main__":
    main()
