"""Study files, end to end."""

from typing import TYPE_CHECKING

from epifit.exports import lazy_exports

if TYPE_CHECKING:
    from studies.bundled import example_path
    from studies.running.runner import StudyResults, run_study

__all__ = ["StudyResults", "example_path", "run_study"]

__getattr__, __dir__ = lazy_exports(
    __name__, {"bundled": ["example_path"], "runner": ["StudyResults", "run_study"]}
)
