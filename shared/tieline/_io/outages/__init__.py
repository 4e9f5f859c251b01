"""Outage lists, and the emergency limits of a case."""
