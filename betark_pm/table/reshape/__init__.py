"""Turn a table in its publisher's shape into one with a row for each unit and period.

`layouts` moves cells between rows and columns, `missing` blanks codes, `rows` leaves out totals and
other frequencies, `periods` dates the rows, and `sums` adds them up. `diagnosis` tells which of
these a table needs. Each step takes a frame, returns another, and adds to a list of notes.
"""
