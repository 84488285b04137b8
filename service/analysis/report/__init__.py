"""`report.html`: one self-contained page with no scripts, drawn in millimetres for print."""

from service.analysis.report.page import render_report

__all__ = ["render_report"]
