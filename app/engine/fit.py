"""A released import path of `transl2e.engine.fit`."""

from transl2e.engine.fit import *
