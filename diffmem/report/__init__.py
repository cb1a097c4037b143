"""What people see and hand over: the HTML report, pictures, files for other programs, and views for notebooks."""
