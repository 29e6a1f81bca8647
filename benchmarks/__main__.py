"""`python -m benchmarks [SECTION ...]` prints a Markdown table. Run it on an idle machine."""

import os
import platform
import sys
from dataclasses import astuple

from threadpoolctl import threadpool_info

from benchmarks import (
    cohorts,
    commands,
    cost,
    engine,
    families,
    hierarchy,
    service,
    summaries,
    uploads,
)
from transl2e.engine.fit import warm_up

SECTIONS = {
    "waiting": commands.waiting,
    "speed": engine.speed,
    "scaling": engine.scaling,
    "awkward": engine.awkward,
    "structures": engine.structures,
    "auto": hierarchy.real_tables,
    "growth": hierarchy.growth,
    "cohorts": cohorts.cohorts,
    "validation": cost.validation,
    "levels": cost.levels,
    "large": cost.million,
    "families": families.families,
    "summaries": summaries.summaries,
    "latency": service.latency,
    "predictions": service.predictions,
    "files": service.files,
    "million": service.million,
    "uploads": uploads.memory,
}


def main(names: list[str]) -> None:
    if unknown := set(names) - set(SECTIONS):
        sys.exit(f"No section {', '.join(sorted(unknown))}. Choose from {', '.join(SECTIONS)}.")
    warm_up()
    kernels = {pool["architecture"] for pool in threadpool_info() if "architecture" in pool}
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, BLAS for {kernels}\n")
    print("| What | Measured | Error, F1 |\n|---|---|---|")
    for name in names or SECTIONS:
        for row in SECTIONS[name]():
            print("|", " | ".join(astuple(row)), "|", flush=True)


main(sys.argv[1:])
