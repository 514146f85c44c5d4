"""PyMC step methods. Each adapts a kernel to the model's point."""
