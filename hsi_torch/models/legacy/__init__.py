"""What only the files of earlier versions need. No new fit uses any of it."""

PARTS = {"views": "views:Views", "metric": "metric:Metric"}
