"""Training. Only this package needs torch and Stable-Baselines3, which come with the extra `train`."""
