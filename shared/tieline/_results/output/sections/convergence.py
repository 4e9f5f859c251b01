"""How the run converged."""

from tieline._results.output.charts import residual_chart
from tieline._results.output.sections.section import Section, Subject, drawn, hint


def convergence(of: Subject) -> Section:
    central = of.whole.method == "central"
    curves = [("Infeasibility" if central else "Residual Γ", "residual"), ("Dual residual", "dual_residual")]
    chart = residual_chart(
        [(name, [(row.iteration, getattr(row, key)) for row in of.whole.history]) for name, key in curves]
    )
    if not chart:
        parts = [hint("The run ended before its first iteration.")]
    elif central:
        parts = [hint("Interior-point steps on the whole case."), drawn("curves", chart)]
    else:
        parts = [
            hint("Γ is how far the regions disagree on the values at their boundaries."),
            drawn("curves", chart),
        ]
    figures = [drawn("solver", of.whole)] if of.whole.region else []
    return Section("convergence", "Convergence", [*figures, *parts])
