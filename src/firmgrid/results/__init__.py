"""What the questions return: frozen results that print well and turn into JSON and data frames."""
