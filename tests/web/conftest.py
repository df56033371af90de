import os
import subprocess
import sys
from contextlib import contextmanager
from typing import NamedTuple

import pytest


class Server(NamedTuple):
    process: subprocess.Popen
    url: str
    port: int


@pytest.fixture(scope="session")
def serving():
    @contextmanager
    def run(temporary):
        command = [sys.executable, "-m", "betark_pm", "app", "--no-browser"]
        env = os.environ | {"TMPDIR": str(temporary)}
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=env) as process:
            try:
                url = process.stdout.readline().split()[-1]
                yield Server(process, url, int(url.strip("/").rpartition(":")[2]))
            finally:
                process.terminate()

    return run
