"""Object stores on loopback: moto's S3, which can be made to fail, and Azurite.

Endpoints and keys are in the URIs, so that no client asks anybody else for them.
"""

import base64
import contextlib
import hmac
import logging
import os
import re
import secrets
import subprocess
import sys
import threading
from pathlib import Path
from urllib.parse import urlencode

import pytest
from pyarrow import fs

from islands.runs.folder import Folder

KEY, SECRET = "AKIAEXAMPLE", "se/cr+et"  # a slash, as real ones have
AZURITE = Path(sys.prefix, "node_modules/.bin/azurite-blob")


class S3:
    """While `status` is set, it answers with that to each request for which `fails` holds."""

    def __init__(self):
        from moto.server import DomainDispatcherApplication, create_backend_app
        from werkzeug.serving import make_server

        self.status, self.fails, self.refused = None, lambda method, path: True, 0
        self._moto = DomainDispatcherApplication(create_backend_app)
        self.server = make_server("127.0.0.1", 0, self._answer, threaded=True)

    def uri(self, path):
        options = f"region=us-east-1&scheme=http&endpoint_override=127.0.0.1:{self.server.port}"
        return f"s3://{KEY}:{SECRET}@{path}?{options}"

    def new_folder(self):
        return self.uri(f"runs/{secrets.token_hex(4)}")

    def _answer(self, request, respond):
        if not (status := self.status) or not self.fails(
            request["REQUEST_METHOD"], request["PATH_INFO"]
        ):
            return self._moto(request, respond)
        self.refused += 1
        respond(f"{status} Fault", [("Content-Type", "application/xml")])
        code = "SlowDown" if status == 503 else "ExpiredToken"
        return [f"<Error><Code>{code}</Code><Message>Not now</Message></Error>".encode()]


@contextlib.contextmanager
def s3():
    """A server with the bucket `runs`."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    store = S3()
    threading.Thread(target=store.server.serve_forever, args=[0.05], daemon=True).start()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        Folder(store.uri("runs") + "&allow_bucket_creation=true")._store.create_dir("runs")
        yield store
        store.server.shutdown()


@contextlib.contextmanager
def azurite():
    """Gives the URI of a path in the container `runs`."""
    if not AZURITE.exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("make setup installs Azurite")
    account, key = "planner", secrets.token_bytes(32)
    options = ["--blobHost", "127.0.0.1", "--blobPort", "0", "--inMemoryPersistence", "--silent"]
    options += ["--disableTelemetry", "--skipApiVersionCheck"]
    env = {**os.environ, "AZURITE_ACCOUNTS": f"{account}:{base64.b64encode(key).decode()}"}
    patch = Path(__file__).with_name("no_needless_continue.cjs")
    command = ["node", "--require", patch, AZURITE, *options]
    with subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True) as server:
        try:
            listening = (re.search(r"listens on http://(\S+)", line) for line in server.stdout)
            endpoint = next(filter(None, listening))[1]
            query = f"enable_tls=false&{_shared_access_signature(account, key)}"

            def uri(path):
                return f"abfs://{account}@{endpoint}/runs/{path}?{query}"

            fs.FileSystem.from_uri(uri(""))[0].create_dir("runs")
            yield uri
        finally:
            server.kill()


def _shared_access_signature(account, key):
    fields = {"sp": "rwdlac", "ss": "b", "srt": "sco", "st": "", "se": "2099-01-01T00:00:00Z"}
    fields |= {"sip": "", "spr": "https,http", "sv": "2019-12-12"}
    signed = hmac.digest(key, "\n".join([account, *fields.values(), ""]).encode(), "sha256")
    fields["sig"] = base64.b64encode(signed).decode()
    return urlencode({name: value for name, value in fields.items() if value})
