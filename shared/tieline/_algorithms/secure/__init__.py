"""A dispatch that survives outages: solve, assess, add those that fail as snapshots, and solve again.

| file        | job                                                                       |
|-------------|---------------------------------------------------------------------------|
| stage.py    | that loop, and all that crosses the wire for it                           |
| search.py   | which solve comes next if a snapshot breaks its limits, and what to drop  |
| findings.py | what a region's snapshots show: violations, moves and prices              |
| report.py   | those and the power flows' findings, as a result has them                 |

`_network/opf/outages.py` has the model.
"""
