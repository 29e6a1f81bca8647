"""The HTTP client. It needs neither NumPy nor the solver."""

from transl2e.client.calls import *
