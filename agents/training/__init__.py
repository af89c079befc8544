"""Training, which needs torch and Stable-Baselines3 from the extra `train`. Start reading at `loop.py`."""
