"""A released import path of `transl2e.engine.registry`."""

from transl2e.engine.registry import *
