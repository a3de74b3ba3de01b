"""Outage and repair profiles that a case asks to have made from its temperatures and its storms."""
