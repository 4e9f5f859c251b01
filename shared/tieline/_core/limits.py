"""What a file may ask of the readers. PGLib's largest case has 78,484 buses in 27 MB."""

MAX_FILE_BYTES = 256 << 20
MAX_UNPACKED_BYTES, MAX_MEMBERS = 1 << 30, 1_000  # of an archive, with those inside it
MAX_BUSES = 1_000_000
MAX_ROWS = 3_000_000  # of one table
MAX_PERIODS = 10_000  # of a profile; a year has 8,760 hours
MAX_NESTING = 40
MAX_TOKENS = 1_000_000  # of code; rows of plain numbers or of one name count as none
MAX_COMPUTED = 100_000_000  # values that a file's statements make, in all
MAX_BUS_NUMBER = 2**53 - 1
MAX_NAME = 100  # characters in a region's name
MAX_STEPS = 9999  # of a tap changer
WIDEST_SHIFT = 170.0  # degrees that a phase shifter may move; the model has the tangent of half that
