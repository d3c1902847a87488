"""Real PgBouncer and nginx on loopback, each with its own configuration in a temporary folder."""

import os
import subprocess
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import make_url

from tests.support.processes import free_port, is_listening, program, wait_until


@contextmanager
def _running(command, port, folder):
    with (folder / "output").open("w") as output:
        process = subprocess.Popen(command, stdout=output, stderr=output)

    def listens():
        assert process.poll() is None, (folder / "output").read_text()
        return is_listening(port)

    try:
        wait_until(listens)
        yield
    finally:
        process.terminate()
        process.wait()


@contextmanager
def pgbouncer(database_url, pool_mode):
    """The URL of the database through a PgBouncer that hands its connections round in turn."""
    url, port = make_url(database_url), free_port()
    password = f"password={url.password}" if url.password else ""
    with TemporaryDirectory() as name:
        folder = Path(name)
        folder.chmod(0o755)
        (folder / "pgbouncer.ini").write_text(f"""
[databases]
{url.database} = host={url.host} port={url.port or 5432} user={url.username} {password}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {port}
unix_socket_dir =
auth_type = any
pool_mode = {pool_mode}
default_pool_size = {40 if pool_mode == "session" else 5}
server_round_robin = 1
""")
        unprivileged = ["--user", "nobody"] if os.geteuid() == 0 else []  # It refuses to run as root.
        with _running([program("pgbouncer"), *unprivileged, folder / "pgbouncer.ini"], port, folder):
            yield url.set(host="127.0.0.1", port=port).render_as_string(hide_password=False)


@contextmanager
def nginx(location):
    """The https origin of an nginx with that `location` block, and the file of its certificate."""
    port = free_port()
    with TemporaryDirectory() as name:
        folder = Path(name)
        certificate = "req -x509 -newkey rsa:2048 -nodes -subj /CN=127.0.0.1 -keyout key.pem -out cert.pem"
        subprocess.run(
            [program("openssl"), *certificate.split(), "-addext", "subjectAltName=IP:127.0.0.1"],
            cwd=folder,
            check=True,
            capture_output=True,
        )
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        (folder / "nginx.conf").write_text(f"""
daemon off;
master_process off;
pid {folder}/pid;
events {{}}
http {{
    access_log off;
    {" ".join(f"{kind}_temp_path {folder}/{kind};" for kind in kinds)}
    server {{
        listen 127.0.0.1:{port} ssl;
        ssl_certificate {folder}/cert.pem;
        ssl_certificate_key {folder}/key.pem;
        {location}
    }}
}}
""")
        with _running([program("nginx"), "-e", "stderr", "-c", folder / "nginx.conf"], port, folder):
            yield f"https://127.0.0.1:{port}", folder / "cert.pem"
