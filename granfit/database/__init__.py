"""The DuckDB database: its schema, its views, and the one writer."""
