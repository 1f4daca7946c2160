"""What leaves granfit for a reader: exported rows, parameter tables, figures and the HTML report."""
