"""Readers: from files as people save them to clean tables."""
