"""A result as an HTML page, JSON or a workbook."""
