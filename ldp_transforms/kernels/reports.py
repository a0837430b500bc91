"""Blocks of reports as arrays."""

from typing import Any

import numpy as np
import pyarrow as pa

from ..protocol.parameters import Parameters
from ..protocol.reports import REPORT_BYTES, report_header
from .arrays import Bytes, Cells

LAYOUT = np.dtype([("header", "<u8"), ("cell", ">u4")])


def pack_reports(plan: Parameters, cells: Cells) -> Bytes:
    """A matrix with one report a row."""
    reports = np.empty(len(cells), LAYOUT)
    reports["header"] = header_word(plan)
    reports["cell"] = cells
    return reports.view(np.uint8).reshape(len(cells), REPORT_BYTES)


def report_list(plan: Parameters, cells: Cells) -> list[bytes]:
    reports: list[bytes] = pack_reports(plan, cells).view(f"V{REPORT_BYTES}").ravel().tolist()
    return reports


def header_word(plan: Parameters) -> np.uint64:
    return np.uint64(int.from_bytes(report_header(plan.fingerprint), "little"))


def report_column(packed: bytes) -> Any:
    """Reports that lie end to end as an Arrow array, without a copy."""
    count = len(packed) // REPORT_BYTES
    return pa.Array.from_buffers(pa.binary(REPORT_BYTES), count, [None, pa.py_buffer(packed)])
