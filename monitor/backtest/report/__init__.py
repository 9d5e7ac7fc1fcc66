"""The report of a backtest: one HTML file, with no script and nothing to fetch."""

from monitor.backtest.report.page import report_of

__all__ = ["report_of"]
