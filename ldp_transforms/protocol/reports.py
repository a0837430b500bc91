"""A report's bytes: the version, the plan's fingerprint, and the counter that it adds 1 to."""

REPORT_VERSION = 1
FINGERPRINT_BYTES = 7
CELL_BYTES = 4
REPORT_BYTES = 1 + FINGERPRINT_BYTES + CELL_BYTES


def report_header(fingerprint: str) -> bytes:
    return bytes([REPORT_VERSION]) + bytes.fromhex(fingerprint)


def pack_report(fingerprint: str, cell: int) -> bytes:
    return report_header(fingerprint) + cell.to_bytes(CELL_BYTES, "big")
