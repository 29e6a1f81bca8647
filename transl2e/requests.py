"""A released import path of `transl2e.client.keywords`."""

from transl2e.client.keywords import *
