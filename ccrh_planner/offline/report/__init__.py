"""What a run leaves behind: a summary, a table of ticks, a report, and the checks on them."""

from ccrh_planner.offline.report.campaign import Campaign
from ccrh_planner.offline.report.checks import Checks
from ccrh_planner.offline.report.recorder import Recorder
from ccrh_planner.offline.report.summary import Statistics
from ccrh_planner.offline.report.wording import describe

__all__ = ["Campaign", "Checks", "Recorder", "Statistics", "describe"]
