"""Each kind of result's headline and figures. A module here registers them with `story.tell`."""

from firmgrid.report.sections import assessment, capacity, cases, generation, grid, study, worth
from firmgrid.report.sections.section import plot, story_of

__all__ = ["assessment", "capacity", "cases", "generation", "grid", "plot", "story_of", "study", "worth"]
