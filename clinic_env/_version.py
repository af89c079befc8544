# The version of clinic-env.
__version__ = "0.2.0"
