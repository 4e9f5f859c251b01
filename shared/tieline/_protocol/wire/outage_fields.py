"""The fields of the power flow after outages. Any method's run may send them."""

from tieline._protocol.wire.fields import Declared, reduced

OUTAGE_FIELDS = {
    **reduced("outage_counts", "the highest number that each region gives one of its outages"),
    **reduced("outage_numbers", "which of those numbers are in use"),
    "link.lost_ties": Declared("which of the shared ties each of the sender's outages takes out"),
    **reduced("flow_sizes", "each region's tie ends and separate pieces, and the buses to a power of two"),
    "link.pieces": Declared("for each AC tie and outage, a label of the island at the sender's end"),
    **reduced("islands", "whether those labels still spread, which have won, and the islands after each outage"),
    **reduced("room", "after each outage, the MW by which an island's units can rise and fall"),
    **reduced("sensitivity", "how a subtree's tie-end voltages follow those at the far ends"),
    **reduced("equivalent", "the answer to it: how the rest of the grid responds at that subtree's ties"),
    **reduced("voltage_response", "after each outage, how a subtree's tie-end voltages would move by themselves"),
    **reduced("voltage_change", "the answer to it: how the far ends' voltages and the islands' imbalances move"),
    **reduced("mismatch", "after each outage, the sum of the squares of the power flow's mismatches"),
    **reduced("violated", "after each outage, which regions have a limit broken"),
    "link.parts": Declared("how long each outage's or batch's part of this message's fields is"),
}
