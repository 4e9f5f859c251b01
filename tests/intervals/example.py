from support.centres import SITES

NEWTON = SITES / "ties.csv", "--method", "newton"


def at(time):
    return f"2026-01-14T{time}Z"
