"""Bytes, arrays and text that stay on disk until they are asked for."""
