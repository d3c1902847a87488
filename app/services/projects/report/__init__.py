"""The printable report: one HTML file that needs nothing else."""

from app.services.projects.report.page import render

__all__ = ["render"]
