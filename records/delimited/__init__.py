"""Tables in delimited text and in workbooks.

docs/reference/formats.md has the main rules. Without `--encoding`, the code page is the one of 1252, 1250, 1251, 932,
936, 949 and 950 that turns the headings into known names, or else 1252. A notice names it if a heading depends on it.

Fixed-width numbers may touch. Names may be in a comment such as `# Columns: Time A B`, and units in any letter case.
Parameters above the table, empty rows and columns of labels are skipped. Unnamed columns are taken as one series in
reading order, with a notice, if only that order is smooth.

Mixed decimal marks are refused, as is a second table with other columns or units. A second table under a tenth as long
as the first is left out with a notice instead.
"""
