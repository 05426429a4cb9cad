"""Where the station is known to depart from the manual.

Random histories go along with each one that is True here, so that they can find other faults. `test_departures.py`
has the shortest history for each, and expects it to fail. When one is mended, remove it from both files.
"""

# A scan with no colour, for want of a model, is taken to agree with the reading before it.
COLOURLESS_SCAN_AGREES = True
# `summary` does not count a batch that waits for its standard, though `qc_batches` has it.
SUMMARY_OMITS_WAITING = True
# A file's row in the other specular mode joins the batch of its name, whatever its cloth and date.
OTHER_MODE_JOINS_BATCH = True
# `show` says that a name was never measured if every look at the newest batch of that name is void.
SHOW_STOPS_AT_VOID_BATCH = True
# A file with both modes of a standard warns that the earlier values stay, and then that they are replaced.
BOTH_MODES_WARN_OF_ADDING = True
# A pair that is too far out to anchor still widens the bound of later scans, until they fail for that alone.
WIDE_BOUND_FAILS_GOOD_CLOTH = True
# A repeat that fails, and does not agree with the reading before it, is not on the work list when it comes to speak.
DISPUTED_REPEAT_IS_NOT_LISTED = True
