"""Work that runs in a worker's child process. The jobs table is the truth about every job."""
