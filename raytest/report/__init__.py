"""Statistics, figures and the HTML page of stored runs."""

from raytest.report._summary import summarise
from raytest.report._write import write_report

__all__ = ["summarise", "write_report"]
