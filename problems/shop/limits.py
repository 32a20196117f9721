"""How large a shop may be. Anything larger is refused before it can fill the memory."""

FILE_BYTES = 200_000_000
UNPACKED_BYTES = 500_000_000
NESTING = 20
ROWS = 1_000_000
COLUMNS = 5_000
#: Of a sheet or a CSV file, as the rectangle around all that is filled in.
CELLS = 20_000_000
MACHINES = 2_000
OPERATIONS = 200_000
NAME_LENGTH = 200
#: Whole numbers up to here are exact, and no sum of their products overflows.
NUMBER = 1e15
#: How many filled rows may stand above a header.
TITLE_ROWS = 30
