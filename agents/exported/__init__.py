"""A user's network as an ONNX file, which is data: `writing.py` makes one, and `reading.py` checks and plays it."""
