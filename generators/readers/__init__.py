"""What the families' readers share. It is not part of the public interface.

`files` and `encoding` give a file's text, and `numbers` converts numbers as people write them. `tokens` reads
the public formats that are lists of numbers, and `sites` those of plant location, which two families use.
`tables` reads delimited text and workbooks.
"""
