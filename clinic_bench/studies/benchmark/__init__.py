"""`clinic benchmark`: one method on several presets, by the protocol."""
