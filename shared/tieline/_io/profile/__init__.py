"""Profiles: what changes in a case from period to period.

- `read.read_profile(file, name or data frame)` gives a `record.Profile`: `times`, `hours` and `columns`. It
  knows no case and can be stored. `Profile.at(rows)` keeps some of its periods.
- `periods.period_cases(case, profile)` gives the checked `Case` of each period. With `part=True` the case is
  one centre's, and the ties' columns are passed over.
- `periods.profile_for(case, profile)` stands in for a missing profile: a case with stores is one period.
- `day.Day(case, profile)` has those `cases`, and `case`, in which all is in service that is so in any period.
  `Day.region(build, final_energy, ramp_from_case)` gives the `Region` with its snapshots, ramps and stores.
- A centre's is `Day(case, profile, name, ties)`, and its `build` is
  `lambda case, ties: centre_region(name, Part(case, indices), ties, tie_indices)`.
- `borders.resolved(rows, profile, regions)` gives each border's limits in each period.
- `split.split_profile(day, split_case(...))` gives each centre's profile.
"""
