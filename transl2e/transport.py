"""A released import path of `transl2e.client.transport`."""

from transl2e.client.transport import *
