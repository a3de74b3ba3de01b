"""A study's opening section. Each scenario's own follows it."""

from firmgrid.report.sections.section import Story, tell
from firmgrid.results.study import Study


@tell.register
def _(result: Study) -> Story:
    return Story("Study", f"{result.progress} The table gives each scenario's main figures.")
