"""Text files, tables and quantities, as people save and type them."""

from diffmem.text.decoding import read_text
from diffmem.text.table import NumberTable, read_table

__all__ = ["NumberTable", "read_table", "read_text"]
