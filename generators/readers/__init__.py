"""What the families' readers share. It is not part of the public interface.

`files` and `encoding` give a file's text. `tokens` walks the public formats, and `sites` reads those of plant
location, which two families take. `table` reads delimited text and workbooks, through `records`, `header`,
`workbook`, `cells` and `numbers`; `columns` tells which of a table's columns belong to the problem.
`comments` says what a # means in either kind of file.
"""
