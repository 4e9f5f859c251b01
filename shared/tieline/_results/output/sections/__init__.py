"""The sections of the report. Each is a function of a `Subject`, listed in `report.py`."""
