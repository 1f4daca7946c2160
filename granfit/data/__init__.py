"""What a dataset is: metadata, test types, Parquet, load branches and checks."""
