"""A released import path of `transl2e.client.bodies`."""

from transl2e.client.bodies import *
