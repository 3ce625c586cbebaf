"""Goal programmes from spreadsheets."""
