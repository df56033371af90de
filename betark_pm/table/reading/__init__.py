"""Read a file, as people save it, into a table.

`file_bytes` gets the bytes and tells the format. `delimited` (with `encoding`) and `workbook`
(with the `_formats`) give a sheet of raw cells, in which `layout` finds the table, `names` names
its columns and `values` types them. `typed` reads Stata and Parquet files, and `statistical`
those of SPSS, SAS and R, with `labels` for value labels.
"""

from betark_pm.table.reading.reader import read_table, sheet_names

__all__ = ["read_table", "sheet_names"]
