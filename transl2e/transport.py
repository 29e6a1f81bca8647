"""A released import path of `transl2e.client.transport`."""

from transl2e.client.transport import Shape, Transport

__all__ = ["Shape", "Transport"]
