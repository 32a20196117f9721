"""What a sheet shows besides its values, which calamine does not give. Each format has a file.

These run in the parser's child process, so they must not import NumPy.
"""

from dataclasses import dataclass, field

#: A row and a column, both from 0.
Address = tuple[int, int]


@dataclass
class Marks:
    hidden_rows: list[range] = field(default_factory=list)
    hidden_columns: list[range] = field(default_factory=list)
    #: The first and last cell of each merged range, in .ods. Of other formats calamine has them.
    merged: list[tuple[Address, Address]] = field(default_factory=list)
    #: The unit that a number's format shows.
    units: dict[Address, str] = field(default_factory=dict)
    #: The formulas that have no saved value.
    uncalculated: list[Address] = field(default_factory=list)


#: Excel's built-in formats for percentages.
BUILT_IN_FORMATS = {9: "0%", 10: "0.00%"}
