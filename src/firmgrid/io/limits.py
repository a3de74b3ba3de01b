"""The largest input that is read. Each limit is far above real use, and below it loading is linear."""

MOST_BUSES = 100_000
MOST_COMPONENTS = 500_000
"""In one table of branches, units, loads or stores."""
MOST_STEPS = 2_000_000
MOST_ROWS = 10_000_000
"""Of any file, empty rows included. A long table of series has a row for each unit and step."""
MOST_CELLS = 200_000_000
MOST_LINE_BYTES = 4 * 1024**2
MOST_BYTES = 2 * 1024**3
"""Of one file, unpacked."""
MOST_SCANNED_BYTES = 16 * 1024**3
"""Of the arrays in a PRAS file, which are read in blocks. Only the columns that vary are held, up to `MOST_BYTES`."""
MOST_PACKING = 200
"""Unpacked size over packed size. Real tables reach 5 to 50."""
ANY_PACKING_BYTES = 64 * 1024**2
"""Up to this size unpacked, a file may be packed more tightly than that."""
MOST_BASES = 20
