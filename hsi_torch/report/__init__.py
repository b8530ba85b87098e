"""Pages and figures."""

from hsi_torch.report.results_page import report_html, write_results
from hsi_torch.report.sweep_page import write_sweep

__all__ = ["report_html", "write_results", "write_sweep"]
