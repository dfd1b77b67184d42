"""`report.html`: a run as one page that works offline."""

from .page import Report

__all__ = ["Report"]
