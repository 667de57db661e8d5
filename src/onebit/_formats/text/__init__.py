"""Tables of numbers in delimited text, as people, spreadsheets, pandas and R save them.

`lines` decodes the file, and `sample` splits its top into cells, with `delimiters`. From these,
`layout` decides where the numbers are; `names` tells it which numbers are not data. `body` parses
the rows, which `numerals` respells where needed. `table` puts it all together.
"""
