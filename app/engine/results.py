"""A released import path of `transl2e.engine.results`."""

from transl2e.engine.results import *
