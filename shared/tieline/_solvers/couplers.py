"""A basis in which a bus coupler's huge admittance drowns nothing else in rounding.

In each tree of couplers the root keeps its voltage and its multipliers. Every other bus has, in their place,
their differences from its parent's. The admittance then multiplies those differences alone.
"""

from collections import defaultdict

from scipy import sparse

from tieline._model.program import Program


def coupler_basis(program: Program) -> sparse.csr_array:
    """Gives the variables and then the multipliers, from the new unknowns in the same places."""
    n, column, row = len(program.x_start), program.column, program.balance_row
    adjacent = defaultdict(list)
    for start, end, ratio, *_ in program.couplers:
        adjacent[start].append((end, 1 / ratio))
        adjacent[end].append((start, ratio))
    basis = sparse.lil_array(sparse.eye_array(n + program.constraints.count))
    seen: set[int] = set()
    # A far bus has no multipliers, so as a root it leaves the admittance to a bus that has.
    for root in sorted(adjacent, key=lambda bus: ("p", bus) in row):
        stack = [root] * (root not in seen)
        seen.add(root)
        while stack:
            parent = stack.pop()
            e, f = basis[[column["e", parent]]], basis[[column["f", parent]]]
            for child, ratio in adjacent[parent]:
                if child not in seen:
                    seen.add(child)
                    stack.append(child)
                    basis[[column["e", child]]] += ratio.real * e - ratio.imag * f
                    basis[[column["f", child]]] += ratio.imag * e + ratio.real * f
                    for name in "pq" * (("p", parent) in row and ("p", child) in row):
                        basis[[n + row[name, child]]] += basis[[n + row[name, parent]]]
    return sparse.csr_array(basis)
