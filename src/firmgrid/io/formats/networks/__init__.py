"""pandapower and MATPOWER networks, read into tables and written from them."""
