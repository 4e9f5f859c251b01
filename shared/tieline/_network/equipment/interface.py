"""MATPOWER's interfaces: sets of AC branches, each counted where power enters it in the set's direction."""

from tieline._network.equipment.border import TRANSFER_COLUMNS, Transfer, TransferResult, Transfers
from tieline._network.equipment.kind import Column


class Interfaces(Transfers[Transfer, TransferResult]):
    name, key, label, title, rank = "interface", "interfaces", "interface", "Interface", 41
    row, out = Transfer, TransferResult
    columns = (Column("index", "Interface"), *TRANSFER_COLUMNS)


KIND = INTERFACE = Interfaces()
