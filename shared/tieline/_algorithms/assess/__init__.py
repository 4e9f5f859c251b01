"""The AC power flow after each outage, by regions. A whole case is one region.

A region's unknowns are the angles and voltages of its own buses. Its linearised equations turn its inputs
(the voltages at its ties' far ends, and each island's imbalance) into its outputs (the voltages at its own
ends, and the angle of any reference). These maps are joined along the spanning tree (boundary.py).

| file        | job                                                                                   |
|-------------|---------------------------------------------------------------------------------------|
| listing.py  | all regions' outages, in one order                                                    |
| topology.py | the AC islands, and the outages that split one                                        |
| flow.py     | a region's equations at its solved point, and with the outages' rows lost             |
| chord.py    | many outages on one factorisation, with low-rank corrections                          |
| exact.py    | Newton's method, for an outage that stalls there                                      |
| findings.py | the limits that are broken                                                            |
| together.py | runs all of those jobs in the same messages, so that more outages need no more rounds |
"""

PASSES, VIOLATED, DIVERGES, SPLITS = range(4)
TOLERANCE_MVA = 1e-3  # on the root of the sum of the squares of all mismatches
