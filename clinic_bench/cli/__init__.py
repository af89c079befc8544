"""The command line: a module for each command. They parse and print, and leave the computing to others."""
