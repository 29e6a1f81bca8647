"""A released import path of the answers in `transl2e.schemas`."""

from transl2e.client.datasets import Dataset as Dataset
from transl2e.schemas.base import *
from transl2e.schemas.comparisons import *
from transl2e.schemas.datasets import DatasetColumn
from transl2e.schemas.evaluations import *
from transl2e.schemas.jobs import *
from transl2e.schemas.models import *
from transl2e.schemas.summaries import Summary as Summary

Column = DatasetColumn
