"""The stated limits of a call. Those of a problem are in `deserver.common.maxima`."""

MAX_SESSION_NAME_LENGTH = 128
MAX_BATCH = 100_000  # candidates, results, ids, points or leases in one call
MAX_REPLY_BYTES = 4_000_000  # with room to spare under gRPC's default limit of 4 MiB
DEFAULT_PAGE_SIZE = 1_000
MAX_PAGE_SIZE = 10_000
# Every snapshot holds the candidates that are out, and must fit one database field.
MAX_PENDING = 500_000
MAX_PENDING_CELLS = 20_000_000  # pending candidates times variables and constraints
MAX_SNAPSHOT_BYTES = 990_000_000
