"""The one way in for every table: text, .xlsx, Parquet, SQLite, JSON and R data."""

from postcast.datasets.config.table_format import TableFormat
from postcast.datasets.tables.files import read_table
from postcast.datasets.tables.table import Table

__all__ = ["Table", "TableFormat", "read_table"]
