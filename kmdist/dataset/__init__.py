"""Format 1 on disk or in object storage: writing, reading and checking. Only this package imports pyarrow."""
