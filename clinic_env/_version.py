# The version of clinic-env.
__version__ = "0.4.0"
