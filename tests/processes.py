"""Real `transl2e` processes, and the HTTP clients that talk to them."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import httpx
import psutil

COMMAND = str(Path(sys.executable).with_name("transl2e"))
PATIENCE = 240
"""Seconds. Enough for a worker to compile the solver on a busy machine."""


def environment(env=None, **settings):
    """This process's environment with these settings in place of its own."""
    clean = {k: v for k, v in os.environ.items() if not k.startswith("TRANSL2E_")}
    return clean | {f"TRANSL2E_{k.upper()}": str(v) for k, v in settings.items()} | (env or {})


def run_cli(*arguments, cwd=None, env=None, **settings):
    return subprocess.run(
        [COMMAND, *map(str, arguments)],
        env=environment(env, **settings),
        cwd=cwd,
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )


def eventually(condition, seconds=PATIENCE):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(0.02)
    return value


class Finishing:
    def finish(self, job):
        """The job once it has ended, given its id or the answer that submitted it."""
        if not isinstance(job, str):
            assert job.status_code == 202, job.text
            job = job.json()["id"]

        def ended():
            answer = self.get(f"/v1/jobs/{job}", params={"wait": 20})
            assert answer.status_code == 200, answer.text
            return answer.json()["finished_at"] and answer.json()

        return eventually(ended)


class Http(Finishing, httpx.Client):
    def __init__(self, url, **options):
        super().__init__(base_url=url, timeout=90, trust_env=False, verify=False, **options)


class Process:
    """A command in a process group of its own, with its output kept."""

    def __init__(self, *arguments, cwd=None, env=None, **settings):
        self._output = tempfile.NamedTemporaryFile("ab")  # noqa: SIM115
        self.popen = subprocess.Popen(
            [COMMAND, *map(str, arguments)],
            env=environment(env, **settings),
            cwd=cwd,
            stdout=self._output,
            stderr=subprocess.STDOUT,
            process_group=0,
        )

    @property
    def log(self):
        return Path(self._output.name).read_text()

    def events(self, message):
        """The log's whole lines with this message."""
        lines = (json.loads(line) for line in self.log.split("\n")[:-1] if line.startswith("{"))
        return [line for line in lines if line["message"] == message]

    def await_event(self, message, count=1):
        def logged():
            alive, events = self.popen.poll() is None, self.events(message)
            assert alive or len(events) >= count, self.log
            return events[count - 1 :]

        return eventually(logged)[0]

    @cached_property
    def url(self):
        return self.await_event("listening")["url"]

    @cached_property
    def http(self):
        return Http(self.url)

    def children(self):
        return psutil.Process(self.popen.pid).children(recursive=True)

    def signal_all(self, number):
        """Signals the process and its children, as a terminal or a dying machine would."""
        if self.popen.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(self.popen.pid, number)

    def stop(self, number=signal.SIGTERM):
        """Signals the process alone, and returns its exit status."""
        self.popen.send_signal(number)
        return self.popen.wait(60)

    def close(self):
        self.signal_all(signal.SIGKILL)
        self.popen.wait()
        if "http" in self.__dict__:
            self.http.close()
        self._output.close()
