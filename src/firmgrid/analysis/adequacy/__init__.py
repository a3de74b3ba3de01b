"""How reliable is this system?"""
