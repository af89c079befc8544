"""Fitting a clinic to a demand history, which is what `clinic fit` does.

| file | job |
|---|---|
| `fit.py` | runs the steps below in order; start reading here |
| `classes.py` | chooses the classes, and sets their waiting targets |
| `arrivals.py` | fits each stream's rate, weekday pattern and dispersion |
| `appointments.py` | fits waits, no-shows, visits, closed days and a capacity to a log of requests |
| `drift.py` | fits a level of demand that wanders |
| `notes.py` | tells the user what looks wrong, and which figures came from their file |
"""

from clinic_bench.studies.fitting.fit import Fit, FitOptions, fit_file

__all__ = ["Fit", "FitOptions", "fit_file"]
