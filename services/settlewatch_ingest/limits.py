"""Limits on input, well above real use. docs/formats.md states them."""

LINE_CHARACTERS = 65_536
CELL_LINES = 100
TITLE_ROWS = 50
ARCHIVE_DEPTH = 3
ARCHIVE_MEMBERS = 10_000
UNPACKED_BYTES = 4 * 2**30
# The size of a workbook's parts once unzipped, and of its largest sheet: both are held in memory.
WORKBOOK_BYTES = 256 * 2**20
SHEET_CELLS = 8_000_000
JSON_DEPTH = 16
JSON_ROW_CHARACTERS = 65_536
REPLY_BYTES = 256 * 2**20
BAD_ROWS_IN_A_ROW = 10_000
