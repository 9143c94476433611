"""Reading tables as people save them: CSV, other text, and Excel workbooks."""
