"""One self-contained HTML page about a scan, to send to a co-author."""

from scanner.report.page import write_report

__all__ = ["write_report"]
