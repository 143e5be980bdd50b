"""What a solve returns, and how it is shown: as text, a table, a map or JSON."""
