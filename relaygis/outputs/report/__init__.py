"""Pages that are one file each and need no network.

Takes a `Result` or an analysis. Gives HTML. Start at `plan_page.py`.
"""

from relaygis.outputs.report.analysis_page import write_analysis_page
from relaygis.outputs.report.link_profiles import start_drawing
from relaygis.outputs.report.plan_page import write_report

__all__ = ["start_drawing", "write_analysis_page", "write_report"]
