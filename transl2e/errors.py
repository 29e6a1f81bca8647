"""A released import path of `transl2e.client.errors`."""

from transl2e.client.errors import *
