"""A throwaway S3 server, SeaweedFS, on loopback."""

import json
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from obstore.exceptions import BaseError
from obstore.store import S3Store

from tests.support.processes import eventually, free_port

BUCKET, KEY_ID, SECRET, REGION = "warehouse", "test-key", "test-secret", "us-east-1"


def find_program():
    return shutil.which("weed") or shutil.which(Path(sys.prefix, "seaweedfs/bin/weed"))


class S3:
    def __init__(self, folder):
        self._folder, self._process = folder, None
        self._ports = {
            f"{service}.port{kind}": free_port()
            for service in ("master", "volume", "filer", "s3")
            for kind in ("", ".grpc")
        }
        self.endpoint = f"http://127.0.0.1:{self._ports['s3.port']}"
        # All are given, so that no client goes looking for them.
        self.variables = {
            "AWS_ACCESS_KEY_ID": KEY_ID,
            "AWS_SECRET_ACCESS_KEY": SECRET,
            "AWS_REGION": REGION,
            "AWS_ENDPOINT_URL": self.endpoint,
            "no_proxy": "127.0.0.1",
            "NO_PROXY": "127.0.0.1",
        }
        self.bucket = S3Store(
            BUCKET,
            access_key_id=KEY_ID,
            secret_access_key=SECRET,
            region=REGION,
            endpoint=self.endpoint,
            client_options={"allow_http": True},
            retry_config={"max_retries": 0},
        )

    def start(self):
        credentials = [{"accessKey": KEY_ID, "secretKey": SECRET}]
        user = {"name": "test", "credentials": credentials, "actions": ["Admin"]}
        (config := self._folder / "s3.json").write_text(json.dumps({"identities": [user]}))
        options = self._ports | {
            "ip": "127.0.0.1",
            "ip.bind": "127.0.0.1",
            "dir": self._folder,
            "master.telemetry": "false",
            "master.peers": "none",
            "master.volumeSizeLimitMB": 64,
            "volume.minFreeSpace": 0,
            "filer.localSocket": "filer.sock",
            "s3": "true",
            "s3.config": config,
            "s3.localSocket": "s3.sock",
            "s3.port.iceberg": 0,
        }
        flags = (f"-{name}={value}" for name, value in options.items())
        with (self._folder / "log").open("wb") as log:
            self._process = subprocess.Popen(
                [find_program(), "server", *flags],
                cwd=self._folder,
                stdout=log,
                stderr=log,
            )
        eventually(self._takes_files, 60)

    def close(self):
        if self._process:
            self._process.kill()
            self._process.wait()

    def files(self, prefix):
        """By their names after the prefix."""
        names = [each["path"] for each in self.bucket.list(prefix).collect()]
        return {n.removeprefix(f"{prefix}/"): bytes(self.bucket.get(n).bytes()) for n in names}

    def _takes_files(self):
        assert self._process.poll() is None, (self._folder / "log").read_text()
        with suppress(BaseError, OSError):
            # The first upload makes the bucket.
            return self.bucket.put("probe", b"x" * 1000)
