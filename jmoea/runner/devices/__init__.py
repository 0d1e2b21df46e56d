"""Where a run takes place.

- `placement`: the devices that there are, and keeping a run's work on those that were chosen.
- `choice`: which kind a run gets, and telling the user.
- `estimates`: the rough times by which that is decided.
"""
