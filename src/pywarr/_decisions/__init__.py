"""Choosing the fields that a policy leaves free."""
