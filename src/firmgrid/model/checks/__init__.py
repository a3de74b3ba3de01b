"""The checks that every case passes, whether it comes from files, data frames, a pandapower net or an edit."""
