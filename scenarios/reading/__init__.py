"""Reading what users bring: tables, returns, scenario files and strategy code."""
