"""The formats in which other adequacy studies publish whole systems: RTS-GMLC folders and PRAS files."""
