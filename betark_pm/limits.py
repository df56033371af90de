"""Size limits, set well above real use so that a mistake is refused before it exhausts memory."""

MAX_FILE_BYTES = 500 * 2**20
MAX_UNPACKED_BYTES = 2**30
MAX_ROWS = 5_000_000
MAX_COLUMNS = 16_384
MAX_CELLS = 50_000_000
MAX_LINE_CHARACTERS = 2**20
MAX_DESIGN_COLUMNS = 500
MAX_DESIGN_CELLS = 100_000_000
MAX_LAGS = 120
MAX_LENGTH = 100_000
