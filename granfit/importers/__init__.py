"""Other people's files in: cards, tables, workbooks, digitizers, AGS4 and downloads."""
