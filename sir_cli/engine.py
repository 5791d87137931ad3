"""The only module that imports the compiled kernel."""

import os

from sir_cli._kernel import Dialect, Numbers, PrintedColumn, Printer, Texts, format_number, split_records

__all__ = ["Dialect", "Numbers", "PrintedColumn", "Printer", "Texts", "format_number", "split_records"]


def available_threads() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
