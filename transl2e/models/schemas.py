"""Where release e1452b1's pickled estimators look for their classes."""

from transl2e.schemas.models import *
