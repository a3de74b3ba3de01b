"""CGMES 2.4.15 and 3.0. pandapower parses the files, and these modules say what their objects mean."""
