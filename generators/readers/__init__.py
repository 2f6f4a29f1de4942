"""What the families' readers share. It knows no family, and is not part of the public interface.

`files` and `encoding` give a file's text. `tokens` walks the public formats. `table` reads delimited text and
workbooks, through `records`, `workbook`, `cells` and `numbers`.
"""
