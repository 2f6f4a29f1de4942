"""Read tables from delimited text and workbooks.

A family's reader calls `table.read_table`, and then `columns.choose` to tell which columns belong to its
problem. The other modules are the steps of reading: `records` splits lines into cells, `header` finds the
delimiter and the header, `comments` drops comments, `workbook` reads xlsx and `cells` converts numbers.
"""
