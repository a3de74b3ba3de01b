"""Files, data frames and pandapower nets to a case's tables, and tables back to those."""
