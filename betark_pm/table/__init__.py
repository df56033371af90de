"""Files and cells to a table of numbers and periods. It knows no statistics."""
