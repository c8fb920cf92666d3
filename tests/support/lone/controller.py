"""A real `cellcache controller` on loopback. CELLCACHE_TEST_RUNTIME chooses its runtime."""

import http.client
import json
import os
import re
import subprocess
import sys
from contextlib import closing


class LoneController:
    def __init__(self, inventory, *flags, **options):
        """`options` are for Popen. A later flag overrides an earlier one."""
        command = [sys.executable, "-m", "cellcache.cli", "controller", str(inventory)]
        command += ["--port", "0", "--openflow-port", "0", "--policy", "lru"]
        command += ["--runtime", os.environ.get("CELLCACHE_TEST_RUNTIME", "os-ken"), *flags]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options)
        self.said = self.process.stdout.readline() + self.process.stdout.readline()
        self.switches, self.api = map(int, re.findall(r"127\.0\.0\.1:(\d+)", self.said))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with self.process:
            self.process.kill()

    def call(self, path, method="GET", body=None):
        """JSON, or else text. `path` starts with a slash, or is under /api/v1/."""
        with closing(http.client.HTTPConnection("127.0.0.1", self.api, timeout=120)) as connection:
            path = path if path.startswith("/") else f"/api/v1/{path}"
            data = None if body is None else json.dumps(body).encode()
            connection.request(method, path, data, {"Content-Type": "application/json"})
            answer = connection.getresponse()
            return json.load(answer) if "json" in answer.headers["Content-Type"] else answer.read().decode()

    def incidents(self, what):
        return [entry["detail"] for entry in self.call("journal")["entries"] if entry.get("what") == what]
