"""Times as files and pages give them."""

from datetime import UTC, datetime


def timestamp(seconds: float, precision: str = "seconds") -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec=precision).replace("+00:00", "Z")


def readable(stamp: str) -> str:
    return f"{stamp[:10]} {stamp[11:16]} UTC"
