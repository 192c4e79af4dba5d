"""The app, real nginx with TLS and a mock OAuth provider, all on loopback."""

import base64
import ipaddress
import json
import re
import secrets
import shutil
import socket
import subprocess
import threading
import time
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit

import pytest
import requests
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from tests.browser.driver import ROOT, Server
from tests.builders import make_trips
from tests.conftest import missing
from trajflow_core.project import Project, save_project

CLIENT, CLIENT_SECRET = "trajflow", "the client secret"
ACCESS_TOKEN = "plain-access-token-" + "x" * 2000  # As long as a real provider's.


class Visitor(requests.Session):
    """A browser without scripts. It follows redirects only on loopback."""

    def __init__(self, certificate=True):
        super().__init__()
        self.trust_env, self.verify = False, certificate

    def send(self, request, **options):
        assert urlsplit(request.url).hostname == "127.0.0.1", request.url
        return super().send(request, **options | {"timeout": 180})


def is_app(response):
    return response.status_code == 200 and "Bokeh" in response.text


class Provider(ThreadingHTTPServer):
    """Logs in whoever `account` describes, with no questions."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _ProviderPages)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.account, self.gives_id_token, self.codes = {}, True, {}
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def variables(self):
        names = "authorize", "token", "user"
        return {f"PANEL_OAUTH_{name.upper()}_URL": f"{self.url}/{name}" for name in names}


class _ProviderPages(BaseHTTPRequestHandler):
    def do_GET(self):
        if self.path == "/user":
            known = self.headers["Authorization"] == f"Bearer {ACCESS_TOKEN}"
            return self._answer(200, self.server.account) if known else self._answer(401, {})
        asked, code = dict(parse_qsl(urlsplit(self.path).query)), secrets.token_hex()
        self.server.codes[code] = asked["redirect_uri"]
        back = f"{asked['redirect_uri']}?{urlencode({'code': code, 'state': asked['state']})}"
        return self._answer(302, {}, Location=back)

    def do_POST(self):
        asked = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        right = CLIENT, CLIENT_SECRET, self.server.codes.pop(asked["code"], None)
        if (asked["client_id"], asked["client_secret"], asked["redirect_uri"]) != right:
            return self._answer(400, {"error": "invalid_grant"})
        tokens = {"access_token": ACCESS_TOKEN, "refresh_token": ACCESS_TOKEN[::-1]}
        if self.server.gives_id_token:
            claims = base64.urlsafe_b64encode(json.dumps(self.server.account).encode())
            tokens["id_token"] = f"e30.{claims.decode().rstrip('=')}.unsigned"
        return self._answer(200, tokens)

    def _answer(self, status, content, **headers):
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(json.dumps(content).encode())

    def log_message(self, *_):
        pass


def manual_location(server):
    """The block that the manual gives, for this server."""
    (block,) = re.findall(
        r"```nginx\n(.*?)```", (ROOT / "docs/serving.md").read_text("utf-8"), re.S
    )
    return block.replace("http://127.0.0.1:5006", server.url.rstrip("/"))


@contextmanager
def nginx(folder, locations):
    """Yield the URL of an nginx that serves these blocks, and its certificate."""
    program = shutil.which("nginx")
    if program is None:
        missing("nginx is not on PATH")
    certificate = _certificate(folder / "tls.pem")
    kinds = "client_body", "proxy", "fastcgi", "uwsgi", "scgi"
    with socket.socket() as reserved:  # Keeps others off the port, and lets nginx share it.
        reserved.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
        reserved.bind(("127.0.0.1", 0))
        place = f"127.0.0.1:{reserved.getsockname()[1]}"
        (folder / "nginx.conf").write_text(
            f"""daemon off; master_process off; pid nginx.pid; events {{}}
            http {{
                access_log off; {" ".join(f"{kind}_temp_path {kind};" for kind in kinds)}
                server {{
                    listen {place} ssl reuseport;
                    ssl_certificate tls.pem; ssl_certificate_key tls.pem;
                    {locations}
                }}
            }}"""
        )
        process = subprocess.Popen([program, "-p", folder, "-c", "nginx.conf", "-e", "stderr"])
        try:
            while not (folder / "nginx.pid").exists():  # It is written once nginx listens.
                assert process.poll() is None, "nginx did not start"
                time.sleep(0.01)
            yield f"https://{place}", certificate
        finally:
            process.kill()
            process.wait()


def _certificate(path):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string("CN=loopback")
    address = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    day, pem = timedelta(days=1), serialization.Encoding.PEM
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    certificate = builder.add_extension(address, critical=False).sign(key, hashes.SHA256())
    plain = serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    path.write_bytes(certificate.public_bytes(pem) + key.private_bytes(pem, *plain))
    return str(path)


def start_server(folder, *options, **variables):
    """Start the app on one short trip, with these options and environment variables."""
    trips = make_trips([(0, 0), (50, 0)])
    save_project(Project(trips, trips), folder / "one.trajflow")
    with pytest.MonkeyPatch.context() as patch:
        for name, value in variables.items():
            patch.setenv(name, str(value))
        return Server(folder / "one.trajflow", "--epsilon", 1, "--trace", "never", *options)
