"""A released import path of `transl2e.engine.spec`."""

from transl2e.engine.spec import *
