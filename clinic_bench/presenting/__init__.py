"""A study's data as sentences, tables, figures and files."""
