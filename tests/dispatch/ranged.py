"""Cases whose transformers have ranges."""

import tieline
from support.centres import SITES

TIE, SHIFTING_TIE = 71, 72  # from area 1 to area 2, and back


def ranged(steps=0, **more):
    """The three centres' case, with taps in area 2 and on one tie, and a shifter with a tap on another."""
    case = tieline.load_case(SITES / "whole.m")
    branch = case.tables()["branch"].assign(tm_min=0.0, tm_max=0.0, ta_min=0.0, ta_max=0.0)
    branch.loc[[17, 19, TIE, SHIFTING_TIE], ["tm_min", "tm_max"]] = 0.9, 1.1
    branch.loc[SHIFTING_TIE, ["ta_min", "ta_max"]] = -10.0, 10.0
    return case.replace(branch=branch.assign(tm_steps=steps, ta_steps=steps, **more))
