"""Each kind of result's headline and figures. A module here registers them with `section_for`."""

from firmgrid.report.sections import assessment, capacity, cases, generation, grid, study, ties, worth
from firmgrid.report.sections.section import plot, section_of

__all__ = ["assessment", "capacity", "cases", "generation", "grid", "plot", "section_of", "study", "ties", "worth"]
