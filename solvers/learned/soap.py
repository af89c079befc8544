"""SOAP (Vyas et al., 2024): Adam, in the axes along which each layer's gradients vary. torch does not have it."""

from typing import Any

import torch

MOMENTUM = 0.9
MEMORY = 0.99  # of the squared gradients
AXES_EVERY = 10  # steps
LARGEST_STEP = 3  # learning rates; after the axes have turned, the remembered squares may be too small


class Soap:
    """The optimiser of one array of weights."""

    def __init__(self, weights: torch.Tensor) -> None:
        self.weights = weights
        self.steps = 0
        self.mean: Any = 0.0
        self.squares: Any = 0.0
        self.products: list[Any] = [0.0, 0.0]  # of the gradient's rows, and of its columns

    @torch.no_grad()
    def descend(self, gradient: torch.Tensor, rate: float) -> None:
        """Takes one step against the `gradient`, at the learning `rate`."""
        self.steps += 1
        gradient = gradient.reshape(len(gradient), -1)
        sides = (gradient, gradient.T)
        self.products = [MEMORY * past + side @ side.T for past, side in zip(self.products, sides, strict=True)]
        if self.steps < AXES_EVERY or self.steps % AXES_EVERY == 1:
            self.axes = [torch.linalg.eigh(each.double()).eigenvectors.float() for each in self.products]
        left, right = self.axes
        self.mean = MOMENTUM * self.mean + (1 - MOMENTUM) * gradient
        self.squares = MEMORY * self.squares + (1 - MEMORY) * (left.T @ gradient @ right) ** 2
        mean = left.T @ self.mean @ right / (1 - MOMENTUM**self.steps)
        size = (self.squares / (1 - MEMORY**self.steps)).sqrt() + 1e-8
        step = left @ (mean / size).clip(-LARGEST_STEP, LARGEST_STEP) @ right.T
        self.weights -= rate * step.reshape(self.weights.shape)
